"""How long work reports to whoever started it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

Progress = Callable[[str, int, int], None]
"""Called with the stage's name, how much of it is done, and how much there is (0 if unknown)."""


def silent(stage: str, done: int, total: int) -> None:
    """The progress of work that nobody watches."""


@dataclass(frozen=True, slots=True)
class Outcome:
    """What a step did, in sentences."""

    summary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    incomplete: bool = False
    """Some input was damaged or left out."""

    def __add__(self, other: Outcome) -> Outcome:
        warnings = tuple(dict.fromkeys(self.warnings + other.warnings))
        return Outcome(self.summary + other.summary, warnings, self.incomplete or other.incomplete)
