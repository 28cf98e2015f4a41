"""Stations and hypocentres in kilometres, for maps and sections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.domain.origin import Origin
from fieldkit.domain.station import Station
from fieldkit.location.geodesy import Frame

Array = NDArray[Any]
_SIGMAS_90 = 2.146
"""The ellipse of this many sigmas holds nine epicentres in ten."""


@dataclass(frozen=True, eq=False, slots=True)
class Places:
    """Points east, north and down from one centre; NaN where a point has no position."""

    east_km: Array
    north_km: Array
    depth_km: Array
    names: tuple[str, ...] = ()

    def take(self, which: Array) -> Places:
        return Places(self.east_km[which], self.north_km[which], self.depth_km[which])

    def along_km(self, azimuth_deg: float) -> Array:
        """Each point's place along a section that runs in that direction."""
        angle = np.radians(azimuth_deg)
        return np.asarray(self.east_km * np.sin(angle) + self.north_km * np.cos(angle))


def lay_out(
    stations: Sequence[Station], latitudes: Array, longitudes: Array, depths_km: Array
) -> tuple[Places, Places]:
    """The stations that have coordinates, and the hypocentres, in a frame centred on the former."""
    placed = [station for station in stations if station.placed]
    lat, lon = np.array([s.latitude for s in placed]), np.array([s.longitude for s in placed])
    known = np.isfinite(latitudes)
    around = (lat, lon) if placed else (latitudes[known], longitudes[known]) if known.any() else ([0.0], [0.0])
    frame = Frame.around(*around)
    heights_km = np.array([station.elevation_m / 1000 for station in placed])
    return (
        Places(*frame.to_km(lat, lon), -heights_km, tuple(station.code for station in placed)),
        Places(*frame.to_km(latitudes, longitudes), depths_km),
    )


def error_ellipse(origin: Origin) -> tuple[Array, Array]:
    """The outline of the epicentre's 90% region, in km east and north of it; empty if that is unknown."""
    covariance = np.array([[origin.cov_ee_km2, origin.cov_en_km2], [origin.cov_en_km2, origin.cov_nn_km2]])
    if not np.isfinite(covariance).all():
        return np.empty(0), np.empty(0)
    variances, axes = np.linalg.eigh(covariance)
    angles = np.linspace(0, 2 * np.pi, 49)
    east, north = axes * (_SIGMAS_90 * np.sqrt(np.maximum(variances, 0))) @ [np.cos(angles), np.sin(angles)]
    return east, north
