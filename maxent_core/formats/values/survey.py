"""Find the spellings that the values of a column fit. Surveys of its parts add up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.formats.values.spellings import CURRENCY, NUMBER, SPELLINGS, Spelling, stated

MOST_MISFITS = 500
"""Once so many distinct values have failed a spelling, a task tries it only on those that fit no likelier one."""


@dataclass(frozen=True)
class Fit:
    """How many values fit a spelling, the first of them, and the first that does not."""

    count: int = 0
    example: str | None = None
    misfit: str | None = None
    distinct_misfits: int = 0

    def __add__(self, later: "Fit") -> "Fit":
        return Fit(
            self.count + later.count,
            self.example or later.example,
            self.misfit or later.misfit,
            self.distinct_misfits + later.distinct_misfits,
        )


@dataclass(frozen=True)
class Survey:
    """What the `values` of a column that are not missing have shown. It has a fit for each of SPELLINGS.

    `marked` is the first value with a point or a comma between digits.
    """

    values: int = 0
    fits: list[Fit] = field(default_factory=lambda: [Fit()] * len(SPELLINGS))
    first: str | None = None
    marked: str | None = None
    has_times: bool = False
    currencies: list[str] = field(default_factory=list)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Survey":
        """Undo `dataclasses.asdict`."""
        return cls(**{**fields, "fits": [Fit(**own) for own in fields["fits"]]})

    def extended(self, column: pa.Array) -> "Survey":
        """Return the survey of these values too."""
        if column.null_count == len(column):
            return self
        column = arrays.compacted(column)
        texts, counts = stated(column.dictionary), np.bincount(arrays.to_numpy(column.indices.drop_null()))
        texts, counts = texts.drop_null(), counts[arrays.to_numpy(texts.is_valid())]
        survey = self
        # A few values rule out most spellings, which the others then need not meet.
        for part in (slice(2 * MOST_MISFITS), slice(2 * MOST_MISFITS, None)):
            if len(texts[part]):
                survey += survey._of_further(texts[part], counts[part])
        return survey

    def _of_further(self, texts: pa.Array, counts: np.ndarray) -> "Survey":
        """Survey distinct texts, each of which stands for some values."""
        given_up = [known.distinct_misfits >= MOST_MISFITS for known in self.fits]
        fits, is_number, is_open = [Fit()] * len(SPELLINGS), np.zeros(len(texts), bool), np.ones(len(texts), bool)
        for at in np.argsort(given_up, kind="stable"):
            tried = np.flatnonzero(is_open | (not given_up[at]))
            own = texts.take(tried)
            fitting = arrays.to_numpy(SPELLINGS[at].parse(own).is_valid())
            misfits = int(np.count_nonzero(~fitting))
            fits[at] = Fit(int(counts[tried][fitting].sum()), _first(own, fitting), _first(own, ~fitting), misfits)
            is_number[tried[fitting]] |= SPELLINGS[at].kind == NUMBER
            is_open[tried[fitting]] &= given_up[at]
        signs = pc.extract_regex(texts.filter(pa.array(is_number)), f"(?P<sign>{CURRENCY})").flatten()[0]
        return Survey(
            int(counts.sum()),
            fits,
            texts[0].as_py(),
            _first(texts, arrays.to_numpy(pc.match_substring_regex(texts, r"\d[.,]\d"))),
            arrays.any_true(pc.match_substring(texts, ":")),
            signs.drop_null().unique().to_pylist(),
        )

    def __add__(self, later: "Survey") -> "Survey":
        return Survey(
            self.values + later.values,
            [own + other for own, other in zip(self.fits, later.fits, strict=True)],
            self.first or later.first,
            self.marked or later.marked,
            self.has_times or later.has_times,
            sorted({*self.currencies, *later.currencies}),
        )

    def fit(self, spelling: Spelling) -> Fit:
        return self.fits[SPELLINGS.index(spelling)]


def _first(texts: pa.Array, marked: np.ndarray) -> str | None:
    return texts[int(marked.argmax())].as_py() if marked.any() else None
