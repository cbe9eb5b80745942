"""The Params of the miner and its model. Each is a declared option, under its name in camel case."""

import logging
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import Field, dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

import pyspark
from pyspark.ml.param import Param, Params
from pyspark.ml.util import DefaultParamsReader

from maxent_core.base.options import names_of, option, redeclared, refuse_unknown, text
from maxent_core.errors import MaxentError
from maxent_core.findings.options import PER_ITEM, CompanionOptions, RuleOptions, SuggestionOptions, number
from maxent_core.pipeline.job import OPTIONS
from maxent_core.pipeline.options import Amount
from maxent_core.progress import log

Stage = TypeVar("Stage", bound="ItemsetParams")


@dataclass(frozen=True)
class StageOptions:
    """The options that `discover` lacks, or that mean here what they do in FPGrowth."""

    items_col: str = redeclared(SuggestionOptions, "items_col", SuggestionOptions.items_col)
    prediction_col: str = option("prediction", text, "COLUMN", "the column of suggested items that transform adds")
    min_support: float | None = option(
        None,
        number(lambda share: 0 <= share <= 1, "from 0 to 1, such as 0.01"),
        "S",
        "keep only itemsets in at least this share of the baskets",
    )
    min_confidence: float | None = redeclared(RuleOptions, "min_confidence", None, more_help=", also in transform")
    max_suggestions: int = redeclared(SuggestionOptions, "top", SuggestionOptions.top)
    companions_per_item: int = redeclared(CompanionOptions, "per_item", PER_ITEM, "keep at most N for each item")


FROM_DISCOVER = (
    "width_threshold",
    "target_itemsets",
    "max_size",
    "top_items",
    "min_item_support",
    "max_itemsets",
    "all_pairs",
    "max_rare_pairs",
    "ignore_items",
    "control_for",
    "customer_col",
    "correction",
    "scratch",
)


def camel_case(name: str) -> str:
    return re.sub("_([a-z])", lambda found: found[1].upper(), name)


_OF_DISCOVER = {declared.name: declared for kind in OPTIONS["discover"] for declared in fields(kind)}
DECLARED = {
    camel_case(declared.name): declared
    for declared in (*fields(StageOptions), *(_OF_DISCOVER[name] for name in FROM_DISCOVER))
}
"""The option behind each Param, by the Param's name."""


def _converter(name: str, declared: Field[Any]) -> Callable[[Any], Any]:
    """Return a function that checks a Param's value, and gives it in a form that JSON can hold."""

    def convert(value: Any) -> Any:
        value = declared.default if value is None else value
        try:
            parsed = None if value is None else declared.metadata["parse"](value)
        except ValueError as allowed:
            raise MaxentError(f"{name} must be {allowed}; got {value!r}.") from None
        if isinstance(parsed, Amount):
            return float(parsed.value) if parsed.is_share else int(parsed.value)
        return list(map(str, parsed)) if isinstance(parsed, tuple) else parsed

    return convert


def _help(declared: Field[Any]) -> str:
    described = declared.metadata["help"]
    letter = declared.metadata["metavar"]
    return re.sub(rf"\b{letter}\b", camel_case(declared.name), described) if len(letter) == 1 else described


class ItemsetParams(Params):
    """A Param for each of DECLARED. Stages with the same `uid` take each other's param maps."""

    def __init__(self, uid: str | None = None) -> None:
        super().__init__()
        self.uid = uid or self.uid
        for name, declared in DECLARED.items():
            setattr(self, name, Param(self, name, _help(declared), _converter(name, declared)))
        # This is pyspark's one public way to give a Param a default.
        defaults = {name: declared.default for name, declared in DECLARED.items()}
        metadata = {"paramMap": {}, "defaultParamMap": defaults, "sparkVersion": pyspark.__version__}
        DefaultParamsReader.getAndSetParams(self, metadata)  # type: ignore[type-var]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def set_params(stage: Stage, values: dict[str, Any]) -> Stage:
    refuse_unknown(values, list(DECLARED))
    for name, value in values.items():
        stage.set(stage.getParam(name), value)
    return stage


def discover_options(stage: ItemsetParams) -> dict[str, Any]:
    """Return the keywords of `discover` that a stage's Params stand for."""
    known = names_of(*OPTIONS["discover"])
    return {declared.name: stage.getOrDefault(name) for name, declared in DECLARED.items() if declared.name in known}


def with_accessors(*settable: str) -> Callable[[type[Stage]], type[Stage]]:
    """Give a class a getter for each Param, such as getMinSupport, and a setter for each of the `settable`."""

    def decorate(kind: type[Stage]) -> type[Stage]:
        for name in DECLARED:
            getter, setter = _accessors(name)
            for method in (getter, setter) if name in settable else (getter,):
                method.__name__ += name[0].upper() + name[1:]
                setattr(kind, method.__name__, method)
        return kind

    return decorate


def _accessors(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def get(self: ItemsetParams) -> Any:
        return self.getOrDefault(name)

    def set(self: Stage, value: Any) -> Stage:
        return set_params(self, {name: value})

    get.__doc__, set.__doc__ = (f"{verb} {name}: {_help(DECLARED[name])}." for verb in ("Return", "Set"))
    return get, set


def _with_params(message: str) -> str:
    """Reword the keywords in a message, which stand in backticks or before "=", as Params."""
    keywords = "|".join(declared.name for declared in DECLARED.values())
    return re.sub(rf"\b({keywords})(?=[`=])", lambda found: camel_case(found[1]), message)


@contextmanager
def in_terms_of_params() -> Iterator[None]:
    """Reword what this thread raises and logs, once `in_python_terms` has turned its flags into keywords."""
    thread = threading.get_ident()

    def reword(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            record.msg, record.args = _with_params(record.getMessage()), ()
        return True

    log.addFilter(reword)
    try:
        yield
    except MaxentError as error:
        error.args = (_with_params(str(error)),)
        raise
    finally:
        log.removeFilter(reword)
