"""Step 2 of a run: mine itemsets, count listed ones, and scan all pairs."""
