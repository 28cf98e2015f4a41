"""The `[relocation]` settings."""

from __future__ import annotations

from dataclasses import dataclass

from fieldkit.settings.declare import setting


@dataclass(frozen=True, slots=True)
class RelocationSettings:
    """Relative location."""

    link_km: float = setting(
        5.0, "Events this close to one another are in one cluster; well above the error of a single location.", low=0
    )
    min_cluster: int = setting(5, "Fewer events cannot tell a station's delay from their own picking errors.", low=2)
    term_spacing_km: float = setting(
        5.0, "Station terms may change over this distance within a cluster, as the rock along the rays does.", low=0.5
    )
    master_range_km: float = setting(
        25.0, "Farther from the master than this, rays no longer share its paths, and events are left alone.", low=0
    )
    band_hz: tuple[float, ...] = setting(
        (2.0, 15.0), "The band for cross-correlation: low enough that neighbouring events still look alike.", low=0.01
    )
    min_correlation: float = setting(
        0.75, "Waveforms less alike than this give no time difference; noise seldom reaches it.", low=0, high=1
    )
