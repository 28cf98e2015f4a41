"""Station names."""

from __future__ import annotations

from fieldkit.domain.errors import FieldkitError
from fieldkit.domain.text import printable
from fieldkit.exchange.text import shown
from fieldkit.exchange.typed.numbers import fold

MAX_NAME_CHARACTERS = 64


def checked_name(text: str) -> str:
    """The name with full-width letters and digits made plain."""
    name = fold(text[: 10 * MAX_NAME_CHARACTERS])
    if not name or len(name) > MAX_NAME_CHARACTERS or name != printable(name):
        raise FieldkitError(f"{shown(name)} is no name; give 1 to {MAX_NAME_CHARACTERS} printable characters.")
    return name
