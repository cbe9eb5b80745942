"""Catalog tables that hold many runs."""
