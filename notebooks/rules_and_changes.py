# Databricks notebook source
# MAGIC %md
# MAGIC # Rules, companions, suggestions, and what changed
# MAGIC From a table of order lines to rules, and to a comparison of two periods. First install the package, without its
# MAGIC `[spark]` extra: `%pip install /Volumes/.../maxent_itemsets-0.1.0-py3-none-any.whl`.
# MAGIC
# MAGIC Leave **table** empty to try it on a synthetic shop. On serverless compute, set **scratch** to a schema or a
# MAGIC Volume path.

# COMMAND ----------

dbutils.widgets.text("table", "", "Table of order lines")
dbutils.widgets.text("order_col", "order_id", "Column that identifies an order")
dbutils.widgets.text("item_col", "product", "Column of items")
dbutils.widgets.text("date_col", "day", "Column of dates")
dbutils.widgets.text("split", "2026-02-01", "First day of the new period")
dbutils.widgets.text("scratch", "", "Scratch schema or path")

# COMMAND ----------

# MAGIC %md
# MAGIC In the synthetic shop's February, milk sells more, and a promotion brings coffee to those who buy chicken.

# COMMAND ----------

import pandas as pd
from pyspark.sql import functions as F

import maxent_core
from maxent_core.generate import draw_baskets

order, item, date = (dbutils.widgets.get(name) for name in ("order_col", "item_col", "date_col"))

if table := dbutils.widgets.get("table"):
    lines = spark.table(table)
else:
    rows = []
    for number, basket in enumerate(draw_baskets("shop", rows=10_000)):
        in_february = number >= 5000
        basket += ["milk"] * (in_february and number % 4 == 0)
        basket += ["coffee"] * (in_february and "chicken" in basket and number % 5 < 2)
        rows += [(number, product, "2026-02-15" if in_february else "2026-01-15") for product in basket]
    lines = spark.createDataFrame(pd.DataFrame(rows, columns=[order, item, date]))

# COMMAND ----------

# MAGIC %md
# MAGIC An order belongs to the period of its first line, so that the periods share no basket.

# COMMAND ----------

baskets = lines.groupBy(order).agg(F.collect_set(item).alias("items"), F.min(date).alias("first_day"))
is_new = F.col("first_day") >= dbutils.widgets.get("split")
old_baskets, new_baskets = baskets.where(~is_new), baskets.where(is_new)

options = {"items_col": "items", "max_size": 3, "models": "all_subsets"}
old, new = (
    maxent_core.mine(period, scratch=dbutils.widgets.get("scratch") or None, **options)
    for period in (old_baskets, new_baskets)
)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Rules
# MAGIC Only discoveries give rules. `expected_confidence` is what the subsets predict, and "less" marks
# MAGIC items that stay apart.

# COMMAND ----------

rules = maxent_core.rules(new)
display(rules)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Companions
# MAGIC "Customers also buy": up to ten for each item. `direction="less"` gives its substitutes.

# COMMAND ----------

companions = maxent_core.companions(new)
display(companions)

# COMMAND ----------

# MAGIC %md
# MAGIC ## Suggestions
# MAGIC Each basket gets the best companions that it lacks, with the item behind each. This runs on the cluster.

# COMMAND ----------

suggested = maxent_core.apply_rules(companions, new_baskets, top=3)
display(suggested.where(F.size("suggestions") > 0))

# COMMAND ----------

# MAGIC %md
# MAGIC ## What changed
# MAGIC These itemsets' own effects moved. A product that merely sold more, as milk did, is not among them.

# COMMAND ----------

changes = maxent_core.compare(old, new)
display(changes) if len(changes) else print(changes.attrs["heading"])

# COMMAND ----------

maxent_core.release(old)
maxent_core.release(new)
