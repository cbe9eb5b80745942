"""Questions put to results, answered as rows of numbers, with remarks on what was left out. `report` lays them out."""
