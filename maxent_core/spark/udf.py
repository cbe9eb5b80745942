"""The ranking core as a pandas UDF, for any DataFrame with a column of cells."""

from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from maxent_core.base.options import build, in_python_terms
from maxent_core.models.measures import MODELS, Measures
from maxent_core.pipeline.options import MeasureOptions
from maxent_core.spark.frame import spark_schema


@in_python_terms
def rank_udf(
    *, models: Any = MODELS, baselines: bool = False, exact_test: bool = False, subsets_up_to: int | None = None
) -> Any:
    """Return a UDF from an array of 2^k counts to a struct of `rank_cells`' columns.

    Rows may differ in k, and null cells give null fields. For SQL, pass it to `spark.udf.register`.
    """
    checked = build(MeasureOptions, {"models": models, "subsets_up_to": subsets_up_to})
    asked = {
        "models": checked.models,
        "baselines": baselines,
        "exact_test": exact_test,
        "subsets_up_to": checked.subsets_up_to,
    }
    schema = Measures(checked.models, baselines, exact_test, checked.subsets_up_to).schema()

    def rank(cells: pd.Series) -> pd.DataFrame:
        from maxent_core.models.batch import rank_cells

        lengths = cells.map(len, na_action="ignore").to_numpy(float)
        columns = {name: np.full(len(cells), None) for name in schema.names}
        for length in np.unique(lengths[~np.isnan(lengths)]):
            rows = np.flatnonzero(lengths == length)
            ranked = rank_cells(np.stack(cells.to_numpy()[rows]), **asked)  # type: ignore[arg-type]
            for name, column in columns.items():
                column[rows] = ranked[name].astype(object).where(ranked[name].notna(), None).to_numpy()
        return pd.DataFrame(columns)

    return F.pandas_udf(rank, spark_schema(schema))  # type: ignore[call-overload]
