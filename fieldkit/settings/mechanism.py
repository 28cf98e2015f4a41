"""The `[mechanism]` settings."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class MechanismSettings:
    """First-motion solutions."""
