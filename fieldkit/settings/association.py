"""The `[association]` settings."""

from __future__ import annotations

from dataclasses import dataclass

from fieldkit.settings.declare import setting


@dataclass(frozen=True, slots=True)
class AssociationSettings:
    """Finding onsets and grouping them into events."""

    min_stations: int = setting(3, "An event must be seen at this many stations; three can locate it.", low=1)
