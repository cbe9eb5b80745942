"""The study's statistics as Markdown tables, a row for each data set."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

TITLES = {
    "significant": "Share significant at risk 0.05 under {}, by size",
    "correlation": "Correlation of the normalised rank under {} with",
    "no_larger_than": "Share of itemsets of size 3 or more whose normalised rank under {} is no larger than under",
    "monotonic": "Share ranked no lower than any subset of size 2 or more under {}, by size",
    "anti_monotonic": "Share ranked no higher than any subset of size 2 or more under {}, by size",
}


def markdown(study: Mapping[str, Mapping[str, Any]], missing: Sequence[str]) -> str:
    absent = [f"Not found, and so left out: {', '.join(missing)}."] if missing else []
    return "\n\n".join(["# The paper's experiments", *absent, *filter(None, _tables(study))]) + "\n"


def _tables(study: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    counts = ("baskets", "width_threshold", "itemsets", "max_size")
    yield _table("Counts", {name: {key: found[key] for key in counts} for name, found in study.items()}, ",")
    yield _table("Itemsets by size", {name: found["itemsets_by_size"] for name, found in study.items()}, ",")
    yield _table("Seconds by stage, for all models", {name: found["seconds"] for name, found in study.items()}, ".1f")
    for key, title in TITLES.items():
        for model in dict.fromkeys(model for found in study.values() for model in found[key]):
            yield _table(title.format(model), {name: found[key].get(model, {}) for name, found in study.items()}, ".2f")
    use = {name: found["greedy_family_use"] for name, found in study.items()}
    yield _table("Share of the possible subsets that greedy's families hold, by size of subset", use, ".2f")


def _table(title: str, rows: Mapping[str, Mapping[str, float]], form: str) -> str:
    columns = list(dict.fromkeys(column for row in rows.values() for column in row))
    if not columns:
        return ""
    columns.sort(key=lambda column: int(column) if column.isdigit() else float("inf"))
    lines = [["data", *columns], ["---", *["--:"] * len(columns)]]
    for name, row in rows.items():
        lines.append([name, *(format(row[column], form) if column in row else "-" for column in columns)])
    return "\n".join([f"## {title}", "", *(f"| {' | '.join(line)} |" for line in lines)])
