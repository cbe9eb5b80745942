"""The digest in words, and laid out for a terminal and for a notebook."""
