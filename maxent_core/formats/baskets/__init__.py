"""Step 4, from batches of columns to chunks of clean baskets."""
