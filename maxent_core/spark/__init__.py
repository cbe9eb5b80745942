"""The engine for Spark, with its sessions, catalogs and DataFrame sources. Only `ml/` imports pyspark too."""
