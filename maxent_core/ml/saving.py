"""Save and load a stage: pyspark's own metadata, with our format version, and a Parquet folder for each table."""

import posixpath
from collections.abc import Mapping
from typing import Any

import pyspark
from pyspark.errors import AnalysisException
from pyspark.ml.param import Params
from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReader, MLWriter
from pyspark.sql import DataFrame

from maxent_core.errors import MaxentError
from maxent_core.results.record import RECORD_ATTRIBUTE
from maxent_core.spark.session import is_connect

FORMAT_VERSION = 1
OURS = "maxent"
"""The key of our part of the metadata. That has the format version, and each table's name with its run record."""


def _context(handler: MLReader[Any] | MLWriter) -> Any:
    """Return what pyspark reads and writes metadata with: before Spark 4, that is not the session."""
    return handler.sc if pyspark.__version__.startswith("3.") else handler.sparkSession


class StageWriter(MLWriter):
    def __init__(self, stage: Params, tables: Mapping[str, DataFrame]) -> None:
        super().__init__()
        self._stage, self._tables = stage, tables

    def save(self, path: str) -> None:
        if self.shouldOverwrite:
            self._refuse_own_files(path)
        if self.shouldOverwrite and is_connect(self.sparkSession):
            # pyspark would clear the folder through a JVM, which a client lacks. Writing nothing over it does so too.
            self.sparkSession.createDataFrame([], "value string").write.mode("overwrite").text(path)
            self.saveImpl(path)
        else:
            super().save(path)

    def saveImpl(self, path: str) -> None:
        records = {name: vars(table).get(RECORD_ATTRIBUTE) for name, table in self._tables.items()}
        ours = {"format_version": FORMAT_VERSION, "tables": records}
        DefaultParamsWriter.saveMetadata(self._stage, path, _context(self), {OURS: ours})
        for name, table in self._tables.items():
            table.write.parquet(posixpath.join(path, name))

    def _refuse_own_files(self, path: str) -> None:
        """Refuse to delete the files that a loaded model is about to read."""
        for name, table in self._tables.items():
            if own := set(table.inputFiles()):
                try:
                    there = self.sparkSession.read.parquet(posixpath.join(path, name)).inputFiles()
                except AnalysisException:
                    continue
                if own & set(there):
                    raise MaxentError(f"This model was loaded from {path}, and still reads it. Save it elsewhere.")


class StageReader(MLReader[Any]):
    def __init__(self, kind: Any) -> None:
        super().__init__()
        self._kind = kind

    def load(self, path: str) -> Any:
        metadata = DefaultParamsReader.loadMetadata(path, _context(self))
        if (saved := metadata["class"].rpartition(".")[2]) != self._kind.__name__:
            raise MaxentError(f"{path} holds a saved {saved}, and no {self._kind.__name__}. Use {saved}.load.")
        if (version := metadata[OURS]["format_version"]) > FORMAT_VERSION:
            raise MaxentError(
                f"{path} was saved in format version {version}, and this release reads up to version "
                f"{FORMAT_VERSION}. Upgrade maxent-itemsets."
            )
        stage = DefaultParamsReader(self._kind).session(self.sparkSession).load(path)
        for name, record in metadata[OURS]["tables"].items():
            table = self.sparkSession.read.parquet(posixpath.join(path, name))
            vars(table)[RECORD_ATTRIBUTE] = record
            stage.tables[name] = table
        return stage
