"""Pictures of answers: Matplotlib figures, and the map that the page draws too."""
