"""Step 2, from the first rows to a plan: the separator, the header and the layout."""
