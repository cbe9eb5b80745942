"""A finding's rules, one for each of its items as the consequent, measured from its cells."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.findings.top import Finding
from maxent_core.results.buffers import to_arrow, to_integers


class Rule(NamedTuple):
    """The confidences, lift and conviction are NaN where no basket has the antecedent."""

    antecedent: list[Any]
    consequent: Any
    support: int
    frequency: float
    confidence: float
    expected_confidence: float
    lift: float
    leverage: float
    conviction: float
    direction: str
    strength: float | None
    log_p: float
    q_value: float | None


def rules_of(finding: Finding, cells: Sequence[int]) -> Iterator[Rule]:
    """Yield them by falling confidence."""
    baskets, both = sum(cells), finding.support
    table = np.array(cells).reshape([2] * finding.size).T  # axis j is item j
    antecedents = [both + cells[-1 - (1 << place)] for place in range(finding.size)]
    for place in sorted(range(finding.size), key=antecedents.__getitem__):
        given, base = antecedents[place], int(table.take(1, place).sum()) / baskets
        confidence = _share(both, given)
        yield Rule(
            antecedent=finding.items[:place] + finding.items[place + 1 :],
            consequent=finding.items[place],
            support=both,
            frequency=both / baskets,
            confidence=confidence,
            expected_confidence=_share(abs(finding.expected), given),
            lift=_share(confidence, base),
            leverage=(both - given * base) / baskets,
            conviction=math.inf if confidence == 1 else (1 - base) / (1 - confidence),
            direction=finding.direction,
            strength=finding.strength,
            log_p=finding.log_p,
            q_value=finding.q_value,
        )


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


class RuleFilter(NamedTuple):
    """Which of a finding's rules are wanted. None lets all pass."""

    consequents: list[Any] | None
    min_confidence: float | None

    @property
    def columns(self) -> list[str]:
        return ["items"] if self.min_confidence is None else ["items", "cells"]

    @property
    def passes_all(self) -> bool:
        return self.consequents is None and self.min_confidence is None

    def passes(self, rule: Rule) -> bool:
        is_confident = self.min_confidence is None or rule.confidence >= self.min_confidence
        return is_confident and (self.consequents is None or rule.consequent in self.consequents)

    def passing(self, findings: pa.RecordBatch) -> list[pa.Array]:
        """Return, as a column, how many of each finding's rules pass."""
        items, sizes = findings["items"].flatten(), to_integers(pc.list_value_length(findings["items"]))
        rows = np.repeat(np.arange(len(findings)), sizes)
        passing = np.ones(len(rows), bool)
        if self.consequents is not None:
            passing &= to_integers(pc.is_in(items, value_set=pa.array(self.consequents, items.type))) > 0
        if self.min_confidence is not None:
            cells, last = to_integers(findings["cells"].flatten()), np.cumsum(1 << sizes)[rows] - 1
            places = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
            with np.errstate(invalid="ignore"):
                passing &= cells[last] / (cells[last] + cells[last - (1 << places)]) >= self.min_confidence
        return [to_arrow(np.bincount(rows[passing], minlength=len(findings)).astype(np.int64))]
