# Databricks notebook source
# MAGIC %md
# MAGIC # What goes together, and what stays apart?
# MAGIC From a table of order lines to a digest, themes, findings and plots. First install the package, without its
# MAGIC `[spark]` extra: `%pip install /Volumes/.../maxent_itemsets-0.1.0-py3-none-any.whl`.
# MAGIC
# MAGIC Leave **table** empty to try it on a synthetic market. On serverless compute, set **scratch** to a schema or a
# MAGIC Volume path.

# COMMAND ----------

dbutils.widgets.text("table", "", "Table of order lines")
dbutils.widgets.text("basket_cols", "order_id", "Columns that identify a basket")
dbutils.widgets.text("item_col", "product", "Column of items")
dbutils.widgets.text("scratch", "", "Scratch schema or path")

# COMMAND ----------

import maxent_core
from maxent_core.generate import draw_baskets

if table := dbutils.widgets.get("table"):
    baskets = maxent_core.read_baskets(
        spark,
        input_table=table,
        basket_cols=dbutils.widgets.get("basket_cols"),
        item_col=dbutils.widgets.get("item_col"),
    )
else:
    baskets = list(draw_baskets("market"))

found = maxent_core.discover(baskets, spark=spark, scratch=dbutils.widgets.get("scratch") or None)
display(found)

# COMMAND ----------

# MAGIC %md
# MAGIC Every theme, and the discoveries behind them, the surest first. `q_value` allows for how many were tested.

# COMMAND ----------

display(found.themes)
display(found.findings)

# COMMAND ----------

display(maxent_core.plot(found.results, "findings"))
display(maxent_core.plot(found.results, "network"))

# COMMAND ----------

# MAGIC %md
# MAGIC `found.results` is an ordinary DataFrame: save what you want to keep, then free the space behind it.

# COMMAND ----------

maxent_core.release(found.results)
