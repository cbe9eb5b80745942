"""The run, written once for every engine. Start at `run.py`."""
