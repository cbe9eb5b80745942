"""The sizes past which input is refused. docs/inputs.md lists them."""

MAX_LINE_BYTES = 8 << 20
MAX_BASKET_ITEMS = 500_000
MAX_DISTINCT_ITEMS = 10_000_000
MAX_GROUPS = 1_000_000  # of --control-for
MAX_MAP_ROWS = 2_000_000  # of an item map that Spark hands to the driver

# Workbooks, JSON documents, pandas frames and lists are held by the driver and travel with every task.
MAX_MEMORY_BYTES = 128 << 20
