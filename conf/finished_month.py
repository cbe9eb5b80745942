# Databricks notebook source
# The first task of databricks.yml: it names the month that has just ended, which is also the run id, and the next.
from datetime import date, timedelta

today = date.fromisoformat(dbutils.widgets.get("today"))
last_day = today.replace(day=1) - timedelta(days=1)
dbutils.jobs.taskValues.set(key="month", value=f"{last_day:%Y-%m}")
dbutils.jobs.taskValues.set(key="next_month", value=f"{today:%Y-%m}")
