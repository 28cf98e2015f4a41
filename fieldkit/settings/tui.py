"""The `[tui]` settings."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class TuiSettings:
    """The terminal UI."""

    keys: dict[str, str] = field(
        default_factory=dict, metadata={"reason": "Other keys for actions, by the ids that the help screen lists."}
    )
