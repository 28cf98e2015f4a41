"""The stations and the model as the search for a source needs them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import hypot
from typing import NamedTuple

import numpy as np

from fieldkit.association import grid
from fieldkit.association.fit import EXPECTED, SLACK, SLOT_COLUMNS, best_source, predict
from fieldkit.domain.station import Station, VelocityModel
from fieldkit.dsp.filters import Floats
from fieldkit.location.geodesy import Frame
from fieldkit.location.rays import layers_of, travel_times
from fieldkit.settings.association import AssociationSettings

S_SLACK = 1.5
"""S strays from the model this many times as far as P."""
LOOSE_CLOCK_S = 0.5
"""Under a clock more uncertain than this, a station's times say nothing of where a source is."""
STEEPNESS = 0.8
"""The cosine of a ray's angle under a station, near enough for the coarse search."""


class Fit(NamedTuple):
    """A source, its score and its slots; see `fit`."""

    source: Floats
    score: float
    slots: Floats


class Ground:
    """Holds no state that changes, so threads may share it."""

    def __init__(self, stations: Iterable[Station], model: VelocityModel, settings: AssociationSettings) -> None:
        placed = [station for station in stations if station.placed] or [Station("", 0.0, 0.0)]
        self.settings, self.layers = settings, layers_of(model)
        self.slowest_km_s = min(model.vp_km_s)
        latitudes, longitudes = np.array([(station.latitude, station.longitude) for station in placed]).T
        self._frame = Frame.around(latitudes, longitudes)
        self._slack_s = settings.tolerance_s * np.array([1, S_SLACK])
        east, north = self._frame.to_km(latitudes, longitudes)
        self._places = {
            station: (east_km, north_km, -station.elevation_m / 1000, station.p_correction_s, station.s_correction_s)
            for station, east_km, north_km in zip(placed, east.tolist(), north.tolist(), strict=True)
        }
        self._nodes = grid.ring_nodes(settings.max_distance_km)
        self._depths = grid.steps_km(1.0, settings.max_distance_km / 2, 1.4)
        height_m = float(np.median([station.elevation_m for station in placed]))
        distances = np.arange(0, 2 * settings.max_distance_km, grid.TABLE_STEP_KM)[:, None, None]
        self._table = np.ascontiguousarray(travel_times(model, [[0], [1]], self._depths, distances, height_m))
        self._lift = np.array([STEEPNESS / model.vp_km_s[0], STEEPNESS / model.vs_km_s[0], -height_m / 1000])
        self.longest_s = float(self._table[len(self._table) // 2, 1].max())
        """S from the farthest source."""

    def constrains(self, station: Station, clock_s: float) -> bool:
        """Whether times at this station, under a clock with that sigma, can be held against a model."""
        return clock_s <= LOOSE_CLOCK_S and station.placed

    def sites(self, stations: Sequence[tuple[Station, float]], shares: Floats | None = None) -> Floats:
        """The table of sites for stations with coordinates, each with its clock's sigma.

        `shares` says how much of the model's error is left at each, for P and S.
        """
        sites = np.array([(*self._places[station], clock_s, clock_s) for station, clock_s in stations])
        sites[:, SLACK:] = np.hypot(sites[:, SLACK:], self._slack_s if shares is None else self._slack_s * shares)
        return sites

    def source_at(self, latitude: float, longitude: float, depth_km: float, origin_s: float) -> Floats:
        return np.array([*self._frame.to_km(latitude, longitude), depth_km, origin_s])

    def distance_km(self, one: Station, other: Station) -> float:
        return hypot(*(a - b for a, b in zip(self._places[one][:3], self._places[other][:3], strict=True)))

    def expected_s(self, source: Floats, station: Station) -> tuple[float, float]:
        """The times of P and S from a source."""
        slots = np.empty((2, SLOT_COLUMNS))
        predict(self.layers, self.sites([(station, 0.0)]), source, slots)
        return float(slots[0, EXPECTED]), float(slots[1, EXPECTED])

    def starts(self, sites: Floats, offers: Floats, site: int, at_s: float) -> Floats:
        """Promising sources for an onset at one of the sites."""
        found = grid.coarse_starts(self._table, self._lift, self._nodes, self._depths, sites, offers, site, at_s)
        starts = found[np.argsort(-found[:, 4], kind="stable")[: grid.STARTS]]
        starts[:, 4] = 0
        return starts

    def fit(self, sites: Floats, offers: Floats, starts: Floats) -> Fit:
        """The best source that can be reached from these starts."""
        slots, reached = np.empty((2 * len(sites), SLOT_COLUMNS)), starts.copy()
        best, score = best_source(self.layers, sites, offers, reached, slots)
        return Fit(reached[best, :4], score, slots)
