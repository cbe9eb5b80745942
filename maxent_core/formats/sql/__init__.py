"""Expressions in Spark SQL, worked out on Arrow arrays."""
