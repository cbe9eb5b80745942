"""Shorten a part of the page until it fits."""

from collections.abc import Callable


def fitted(write: Callable[[int], str], most: int, room: int, fewest: int = 0) -> tuple[str, int]:
    """Return the text for a count of up to `most` that takes at most `room` bytes, or for `fewest`, with that count."""
    count = most
    while (size := len((text := write(count)).encode())) > room and count > fewest:
        count = max(fewest, int(count * min(0.9, room / size)))
    return text, count
