"""The itemsets that only one run has, and how to make them comparable."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, fields

from maxent_core.errors import counted
from maxent_core.formats.options import ReadOptions, separator_name
from maxent_core.locations import Location
from maxent_core.option_fields import flag
from maxent_core.report.absence import LONGEST_COMMAND
from maxent_core.report.comparison.runs import Run
from maxent_core.report.comparison.testing import ALONE, Alone
from maxent_core.report.wording import agreeing, expected_text, itemset_label, p_text, printable, q_text, text_table
from maxent_core.results.record import RunRecord
from maxent_core.results.table import Formula, Row

MOST_LISTED = 5
HELD_FORMATS = ("pandas", "arrow", "list", "spark")


@dataclass
class Unmatched:
    """`chief` are the most surprising of the `discoveries` among the `itemsets`. `cure` is lines of text."""

    side: str
    itemsets: int
    discoveries: int
    chief: list[Row]
    cure: list[str]

    @property
    def lines(self) -> list[str]:
        if not self.itemsets:
            return []
        lead = f"{counted(self.itemsets, 'itemset')} {agreeing(self.itemsets, 'are')} only in the {self.side} run"
        if not self.chief:
            return [f"{lead}.", *self.cure]
        rows = [["items", "observed", "expected", "", "p", "q"]]
        for row in self.chief:
            seen, due = int(row["support"]), row["expected"]
            counts = f"{seen:,}", expected_text(due), "more" if seen > due else "less"
            rows.append([itemset_label(row["items"]), *counts, p_text(row["log_p"]), q_text(row["q_value"])])
        chief = f". The chief {len(self.chief)}" if self.discoveries > len(self.chief) else ""
        lead += f", with {counted(self.discoveries, 'discovery')} among them{chief}:"
        return [lead, *(f"  {line}" for line in text_table(rows)), *self.cure]


def unmatched_of(runs: Sequence[Run], alone: Sequence[Alone], folders: Sequence[Location | None]) -> list[Unmatched]:
    found = []
    for at, (itemsets, discoveries) in enumerate(alone):
        chief = discoveries.first(MOST_LISTED, [Formula(lambda log_p: log_p, "log_p")], ALONE) if itemsets else []
        count = len(chief) if len(chief) < MOST_LISTED else discoveries.count()
        found.append(Unmatched(runs[at].side, itemsets, count, chief, _cure(runs, folders, at)))
    return found


def _cure(runs: Sequence[Run], folders: Sequence[Location | None], at: int) -> list[str]:
    """Say how to count the itemsets of the run `at` in the baskets of the other."""
    own, other = runs[at].side, runs[1 - at]
    lead = f"To compare them, count them in the {other.side} baskets:"
    if None in folders or other.results.record is None:
        pair = [own, f"maxent_core.rank({other.side}_baskets, {own})"][:: 1 - 2 * at]
        return [lead, f"  maxent_core.compare({', '.join(pair)})  # give rank the options of the {other.side} run"]
    itemsets, ranked = str(folders[at]), f"{folders[1 - at]}-ranked"
    commands = [
        ["maxent-itemsets", "rank", *_input_words(other.results.record), "--itemsets", itemsets, "--output", ranked],
        ["maxent-itemsets", "compare", *[itemsets, ranked][:: 1 - 2 * at]],
    ]
    return [lead, *(f"  {printable(shlex.join(words), LONGEST_COMMAND)}" for words in commands)]


def _input_words(record: RunRecord) -> list[str]:
    """Return the arguments that read a run's baskets again. INPUT stands for baskets that were given in memory."""
    source = "INPUT" if record.input.get("format") in HELD_FORMATS else str(record.input.get("source", "INPUT"))
    words = [] if record.options.get("input_table") else [source]
    for declared in fields(ReadOptions):
        name, value = declared.name, record.options.get(declared.name)
        if value in (None, [], declared.default):
            continue
        if isinstance(value, bool):
            words.append(flag(name if value else f"no_{name}"))
        elif isinstance(value, list | tuple):
            words += [f"{flag(name)}={_as_one(str(part))}" for part in value]
        else:
            words.append(f"{flag(name)}={separator_name(value) if name.endswith('separator') else value}")
    return words


def _as_one(word: str) -> str:
    """A flag that takes a list splits at commas, but not inside double quotes."""
    return '"{}"'.format(word.replace('"', '""')) if "," in word or '"' in word else word
