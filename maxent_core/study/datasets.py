"""The paper's data sets, and how it cut and mined each."""

import re
from dataclasses import dataclass
from typing import Any

from maxent_core.generate import draw_baskets
from maxent_core.locations import Location


@dataclass(frozen=True)
class Real:
    """A FIMI file, known by its name."""

    name: str
    width_threshold: int
    is_cut: bool = True

    @property
    def options(self) -> dict[str, Any]:
        cut = {"first_rows": 10_000, "top_items": 200} if self.is_cut else {}
        return {"width_threshold": self.width_threshold, "keep_blank_lines": True, **cut}

    def source(self, folder: Location) -> str | None:
        pattern = rf"(bms[-_]?)?{self.name.replace('-', '[-_]?')}(-first\w+)?\.dat(\.gz)?"
        return next((str(file) for file in folder.children() if re.fullmatch(pattern, file.name.lower())), None)


@dataclass(frozen=True)
class Synthetic:
    """At the paper's 100 items and 5,000 rows its thresholds keep hundreds of millions of itemsets.

    These sizes give about the counts and the largest itemsets that it reports.
    """

    name: str
    width_threshold: int
    rows: int
    items: int = 50

    @property
    def options(self) -> dict[str, Any]:
        return {"width_threshold": self.width_threshold}

    def source(self, folder: Location) -> list[Any]:
        return list(draw_baskets(self.name, rows=self.rows, items=self.items))


_IN_ORDER: tuple[Real | Synthetic, ...] = (
    Synthetic("gen-ind", 5, rows=500),
    Synthetic("gen-copy", 100, rows=1000),
    Real("accidents", 100),
    Real("kosarak", 5),
    Real("paleo", 0, is_cut=False),
    Real("pos", 10),
    Real("retail", 0),
    Real("webview-1", 5),
    Real("webview-2", 0),
)
DATASETS = {dataset.name: dataset for dataset in _IN_ORDER}
