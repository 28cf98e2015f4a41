"""Clean CSV, which the table reader reads back exactly and no spreadsheet takes for formulas."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from fieldkit.domain.text import csv_cell
from fieldkit.domain.times import format_utc

_NEEDS_QUOTES = re.compile('^#|[",，；｜]')


def exact_time(time_ns: int) -> str:
    """ISO 8601 in UTC, to the millisecond or as much finer as the time needs."""
    return format_utc(time_ns, next(digits for digits in (3, 6, 9) if time_ns % 10 ** (9 - digits) == 0))


def _cell(value: str | float | bool) -> str:
    if isinstance(value, str):
        text = csv_cell(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(float(value)).removesuffix(".0") if value == value else ""


def csv_text(header: Sequence[str], rows: Iterable[Sequence[str | float | bool]]) -> str:
    """The table as text; NaN is an empty cell."""
    return "".join(",".join(map(_cell, row)) + "\n" for part in ([header], rows) for row in part)
