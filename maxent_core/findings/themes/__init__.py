"""Themes: the few sets of items that account for most of the pairs."""
