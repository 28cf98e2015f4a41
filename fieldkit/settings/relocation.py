"""The `[relocation]` settings."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class RelocationSettings:
    """Relative location."""
