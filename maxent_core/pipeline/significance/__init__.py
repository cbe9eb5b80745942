"""Step 3 of a run: the exact tests, their controls, and the census that gives q-values."""
