"""The memory that an embedded run may take, and the error that sends a larger run to Spark."""

import psutil

from maxent_core import machine
from maxent_core.errors import MaxentError

RUN_SHARE = 0.5
"""Of the machine's memory, for what a run adds to its process."""
PROCESS_SHARE = 0.85
"""For the whole process. The rest is room for what tasks take between two checks."""


class TooLarge(MaxentError):
    """The run needs Spark."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}. Give --engine spark, which has no such limit.")
        self.cause = cause


class Allowance:
    """It counts the resident memory of the process, so all that Arrow, NumPy and Python hold."""

    def __init__(self) -> None:
        self._process, memory = psutil.Process(), machine.memory()
        self._most = min(self._held() + RUN_SHARE * memory, PROCESS_SHARE * memory)

    def _held(self) -> int:
        return int(self._process.memory_info().rss)

    def check(self, more: int = 0, what: str = "This run") -> None:
        """Refuse to go on if `more` bytes would not fit."""
        if self._held() + more > self._most:
            raise TooLarge(
                f"{what} would take this process past {self._most / 2**30:.1f} GiB, the share of this machine's memory "
                "that the embedded engine may use"
            )
