"""Tracing: one more pass over the baskets of a finished run."""
