# Databricks notebook source
# MAGIC %md
# MAGIC # The paper's study
# MAGIC Every table of the experiments in Tatti's "Maximum Entropy Based Significance of Itemsets". Install the package
# MAGIC as in the quick start, and put the data sets in a Volume: `docs/paper.md` says where to get them. The two
# MAGIC synthetic ones need no file.

# COMMAND ----------

dbutils.widgets.text("data_folder", "", "Folder of data sets")
dbutils.widgets.text("output", "", "Folder for results and tables")
dbutils.widgets.text("datasets", "", "Only these, such as paleo,gen-ind")
dbutils.widgets.text("scratch", "", "Scratch schema or path")

# COMMAND ----------

from pathlib import Path

import maxent_core
from maxent_core.study import run_study

output = dbutils.widgets.get("output")
statistics = run_study(
    spark,
    dbutils.widgets.get("data_folder"),
    output,
    datasets=dbutils.widgets.get("datasets") or None,
    scratch=dbutils.widgets.get("scratch") or None,
)
print(Path(output, "tables.md").read_text(encoding="utf-8"))

# COMMAND ----------

# MAGIC %md
# MAGIC The paper's figures, for the last data set.

# COMMAND ----------

results = f"{output}/{list(statistics)[-1]}"
display(maxent_core.plot(results, "sizes"))
display(maxent_core.plot(results, "measures"))
