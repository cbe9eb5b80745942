# Databricks notebook source
# MAGIC %md
# MAGIC # Which of FPGrowth's itemsets say anything new?
# MAGIC Most frequent itemsets are frequent because their subsets are. This ranks FPGrowth's output by how far each
# MAGIC itemset departs from what its subsets predict. Install the package as in the quick start.
# MAGIC
# MAGIC **baskets** is a table with an array column `items`. **itemsets** is a saved `freqItemsets`; leave it empty to
# MAGIC run FPGrowth here, which needs compute that has Spark ML.
# MAGIC
# MAGIC To use this package's estimator instead, change the import to `from maxent_core.ml import ItemsetMiner`
# MAGIC and the constructor to `ItemsetMiner`. Every other line stays.

# COMMAND ----------

dbutils.widgets.text("baskets", "", "Table of baskets")
dbutils.widgets.text("itemsets", "", "Table of frequent itemsets")
dbutils.widgets.text("min_support", "0.01", "Minimum support")
dbutils.widgets.text("scratch", "", "Scratch schema or path")

# COMMAND ----------

import maxent_core

baskets = maxent_core.read_baskets(spark, input_table=dbutils.widgets.get("baskets") or None)

if saved := dbutils.widgets.get("itemsets"):
    frequent = spark.table(saved)
else:
    from pyspark.ml.fpm import FPGrowth

    miner = FPGrowth(minSupport=float(dbutils.widgets.get("min_support")), minConfidence=0.5)
    model = miner.fit(baskets)
    frequent = model.freqItemsets
    rules = model.associationRules.select("antecedent", "consequent", "confidence", "lift", "support")
    suggested = model.transform(baskets).where("size(prediction) > 0")
    display(rules.orderBy("lift", ascending=False).limit(20))
    display(suggested.limit(20))

results = maxent_core.rank(baskets, frequent, scratch=dbutils.widgets.get("scratch") or None)

# COMMAND ----------

# MAGIC %md
# MAGIC What is most frequent, and then what is surprising. These itemsets were chosen for their support in the same
# MAGIC baskets, so their q-values are optimistic: rank them on fresh baskets to confirm them.

# COMMAND ----------

display(results.where("size > 1").orderBy("support", ascending=False).select("items", "support", "q_value").limit(20))
findings = maxent_core.top_findings(results)
display(findings)

# COMMAND ----------

maxent_core.release(results)
