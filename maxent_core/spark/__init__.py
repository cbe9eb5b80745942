"""The engine for Spark, with its sessions, catalogs and DataFrame sources. Nothing else imports pyspark."""
