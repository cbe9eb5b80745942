# Databricks notebook source
# The first task of databricks.yml: it names the day to mine, which is also the run id.
from datetime import date, timedelta

day = date.fromisoformat(dbutils.widgets.get("today")) - timedelta(days=1)
dbutils.jobs.taskValues.set(key="day", value=day.isoformat())
