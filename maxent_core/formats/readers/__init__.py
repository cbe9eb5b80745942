"""Step 3, from each kind of file, or data in memory, to batches of columns."""
