"""How a setting is declared."""

from __future__ import annotations

from dataclasses import field
from typing import TypeVar

T = TypeVar("T")


def setting(
    default: T, reason: str, *, low: float | None = None, high: float | None = None, choices: tuple[str, ...] = ()
) -> T:
    """A field of a settings section: a bool, int, float, str or tuple of those, with what it does and why.

    `low` and `high` are inclusive. The reason goes into the commented fieldkit.toml and the reference page.
    """
    return field(default=default, metadata={"reason": reason, "low": low, "high": high, "choices": choices})
