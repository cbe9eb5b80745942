"""An item map that only Spark can read: a DataFrame, a catalog table or a table's path."""

import pyarrow as pa
from pyspark.sql import SparkSession

from maxent_core.errors import MaxentError
from maxent_core.formats.baskets.item_map import ItemMap
from maxent_core.formats.detection.choose import choose_reading
from maxent_core.formats.limits import MAX_MAP_ROWS
from maxent_core.formats.options import ReadOptions
from maxent_core.formats.plan import is_path, map_is_table, map_options
from maxent_core.spark.read.frames import FrameColumns, read_table, select
from maxent_core.spark.read.paths import read_path


def collect_item_map(spark: SparkSession, options: ReadOptions) -> ItemMap:
    frame = options.item_map
    source = frame if is_path(frame) else "the DataFrame"
    if is_path(frame):
        frame = read_table(spark, frame, "--item-map") if map_is_table(options) else read_path(spark, frame)[0]
    table = FrameColumns(f"--item-map {source}", frame)
    columns = choose_reading(table, map_options(options)).layout.columns
    pairs = select(frame, columns).distinct().take(MAX_MAP_ROWS + 1)
    if len(pairs) > MAX_MAP_ROWS:
        raise MaxentError(
            f"--item-map {source} has more than {MAX_MAP_ROWS:,} keys, which the driver would have to hold. Join the "
            "names to the input with Spark instead."
        )
    batch = [pa.array([pair[place] for pair in pairs], table.type_of(name)) for place, name in enumerate(columns)]
    return ItemMap.of([batch], source)
