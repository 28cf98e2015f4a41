"""The `[picking]` settings."""

from __future__ import annotations

from dataclasses import dataclass

from fieldkit.settings.declare import setting

METHODS = ("network", "maeda")


@dataclass(frozen=True, slots=True)
class PickingSettings:
    """Reading P and S."""

    method: str = setting(
        "network",
        "network reads all stations together, with station terms and similar events; maeda reads each trace alone.",
        choices=METHODS,
    )
    low_hz: float = setting(2.0, "Slower motion is ignored: it is mostly surf, wind and distant earthquakes.", low=0.01)
    high_hz: float = setting(40.0, "Faster motion is ignored: little of it survives a few km of rock.", low=0.1)
    near_s: float = setting(0.5, "An automatic pick near the cursor looks this far to either side.", low=0.02)
