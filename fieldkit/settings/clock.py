"""The `[clock]` settings."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ClockSettings:
    """Reading the radio and fitting the drift."""
