"""Pieces of messages."""

import reprlib
from collections.abc import Sequence

_LONGEST_QUOTE = 60
LONGEST_LIST = 20


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


class _Short(reprlib.Repr):
    def repr_int(self, x: int, level: int) -> str:
        # Python refuses to print thousands of digits.
        return repr(x) if abs(x) < 10**_LONGEST_QUOTE else f"a number of over {_LONGEST_QUOTE} digits"


def shown(value: object) -> str:
    """Like `repr`, but short however long or deep the value is."""
    short = _Short()
    short.maxlevel, short.maxstring, short.maxother = 2, _LONGEST_QUOTE, _LONGEST_QUOTE
    return short.repr(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], total: int | None = None) -> str:
    """`total` is how many there are, if `items` holds only the first ones."""
    total = len(items) if total is None else total
    more = f" and {total - LONGEST_LIST} more" if total > LONGEST_LIST else ""
    return ", ".join(map(str, items[:LONGEST_LIST])) + more
