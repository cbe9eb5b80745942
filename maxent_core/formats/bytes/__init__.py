"""Step 1, from a path to text: find the files, unpack them and decode them."""
