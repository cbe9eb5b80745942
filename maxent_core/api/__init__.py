"""The Python functions. Each takes what the caller holds to the engine, or the reader, that suits it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from maxent_core.api.runs import mine, rank

__all__ = ["mine", "rank"]


def __getattr__(name: str) -> Any:
    # They are imported on first use, so that reading results does not load the engines.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.runs"), name)
