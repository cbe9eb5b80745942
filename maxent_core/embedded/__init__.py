"""The engine for one machine: threads and Arrow, with neither Java nor pyspark."""
