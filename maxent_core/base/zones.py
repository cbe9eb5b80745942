"""Time zones by name, and the way between instants and the clock of a zone."""

import datetime
import os
import re
import time
import zoneinfo
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from maxent_core.base import arrays
from maxent_core.errors import MaxentError

UTC = "UTC"
_SECOND, _QUARTER_HOUR, _DAY = 1_000_000, 900, 86_400
_FIRST_SECOND, _LAST_SECOND = -62_135_400_000, 253_402_100_000  # two days inside the years that Python has
_FIXED = re.compile(r"(?:Etc/(?=UTC$))?(?:UTC?|GMT|Z)?(?:([-+])(\d\d?):?(\d\d)?)?")


def machine_zone() -> str:
    """Name this machine's zone as the tz database does or, where that cannot be told, by its abbreviations."""
    name = os.environ.get("TZ", "/etc/localtime").removeprefix(":")
    name = os.path.realpath(name).rpartition("/zoneinfo/")[2] if os.path.isabs(name) else name
    if _from_database(name):
        return name
    return f"local time ({', '.join(time.tzname)})" if time.timezone or time.daylight else UTC


def _from_database(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _offset_in(zone: str) -> Callable[[int], int]:
    """Return a function from seconds since 1970 to how many seconds the zone's clock is ahead of UTC then."""
    # These need no database of zones, which executors may lack.
    if fixed := _FIXED.fullmatch(zone):
        sign, hours, minutes = fixed.groups("0")
        return lambda _: (-60 if sign == "-" else 60) * (60 * int(hours) + int(minutes))
    if rules := _from_database(zone):
        return partial(_offset_by, rules)
    if zone == machine_zone():
        return lambda second: time.localtime(second).tm_gmtoff
    raise MaxentError(
        f"Python knows no time zone {zone!r} on this machine. Install tzdata, or give TZ or "
        "spark.sql.session.timeZone a name such as Europe/Paris."
    )


def _offset_by(rules: zoneinfo.ZoneInfo, second: int) -> int:
    instant = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc) + datetime.timedelta(seconds=second)
    return round((instant.astimezone(rules).utcoffset() or datetime.timedelta()).total_seconds())


def _moved(stamps: pa.Array, seconds_at: Callable[[int], int]) -> pa.Array:
    """Return microseconds since 1970, each moved by the seconds that hold for its quarter of an hour."""
    micros = stamps.cast(pa.timestamp("us", stamps.type.tz), safe=False).cast(pa.int64())
    quarters = pa.array(arrays.to_numpy(micros.fill_null(0)) // (_QUARTER_HOUR * _SECOND)).dictionary_encode()
    starts = np.clip(arrays.to_numpy(quarters.dictionary) * _QUARTER_HOUR, _FIRST_SECOND, _LAST_SECOND)
    moves = np.array([seconds_at(second) for second in starts.tolist()], np.int64)
    return pc.add(micros, pa.array(moves * _SECOND).take(quarters.indices))


def on_clock(instants: pa.Array, zone: str) -> pa.Array:
    """Return instants as the clock of a zone shows them."""
    return _moved(instants, _offset_in(zone)).cast(pa.timestamp("us"))


def as_instants(shown: pa.Array, zone: str) -> pa.Array:
    """Return when the clock of a zone shows these times.

    As in Spark, a time that it shows twice or never is read by the clock before the change.
    """
    offset = _offset_in(zone)

    def behind(second: int) -> int:
        before, after = offset(second - _DAY), offset(second + _DAY)
        is_after = offset(second - before) != before and offset(second - after) == after
        return -(after if is_after else before)

    return _moved(shown, behind).cast(pa.timestamp("us", zone))
