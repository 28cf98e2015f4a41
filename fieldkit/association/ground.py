"""The stations and the model as the search for a source needs them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import hypot
from typing import NamedTuple

import numpy as np

from fieldkit.association import grid
from fieldkit.association.fit import EARNED, EXPECTED, SLOT_COLUMNS, best_source, ceiling, predict
from fieldkit.domain.station import Station, VelocityModel
from fieldkit.dsp.filters import Floats
from fieldkit.location.geodesy import Frame
from fieldkit.location.rays import layers_of, travel_times
from fieldkit.settings.association import AssociationSettings

S_SLACK = 1.5
"""S strays from the model this many times as far as P."""
PATH_ERRORS = (0.02, 0.035)
"""The share of a travel time by which real rock differs from a layered model, one sigma. For S, Vp/Vs adds to it."""
LOOSE_CLOCK_S = 0.5
"""Under a clock more uncertain than this, a station's times say nothing of where a source is."""
STEEPNESS = 0.8
"""The cosine of a ray's angle under a station, near enough for the coarse search."""
FIRST_STARTS, START_MARGIN = 3, 7.0
"""If the best few starts leave doubt, all are tried whose coarse score is within this of the best."""
LOCATING_STATIONS = 3
CLEAR_ODDS = 4.5
"""What a station earns if no one would doubt that it recorded something."""
COMPLETE = 0.75
"""A source that earns this share of what the best onset of every slot offers leaves no room for a better one."""
NEAR_ENOUGH = 0.85
"""The ground under the station is searched first, and alone if a source there earns this share."""
CHANCE, CHANCE_EACH = 3.0, 1.5
"""What the best source earns, one time in a hundred, from real noise at the stations other than the best: a base,
and so much for each station."""


class Fit(NamedTuple):
    """A source, its score and its slots; see `fit`."""

    source: Floats
    score: float
    slots: Floats
    ceiling: float

    @property
    def firm(self) -> bool:
        """Whether noise could not have made it."""
        earned = (self.slots[::2, EARNED] + self.slots[1::2, EARNED]).tolist()
        clear = sum(odds >= CLEAR_ODDS for odds in earned)
        return clear >= LOCATING_STATIONS or self.score - max(earned) >= CHANCE + CHANCE_EACH * len(earned)

    @property
    def complete(self) -> bool:
        return self.score >= COMPLETE * self.ceiling


class Ground:
    """Holds no state that changes, so threads may share it."""

    def __init__(self, stations: Iterable[Station], model: VelocityModel, settings: AssociationSettings) -> None:
        placed = [station for station in stations if station.placed] or [Station("", 0.0, 0.0)]
        self.settings, self.layers = settings, layers_of(model)
        self.slowest_km_s = min(model.vp_km_s)
        latitudes, longitudes = np.array([(station.latitude, station.longitude) for station in placed]).T
        self._frame = Frame.around(latitudes, longitudes)
        east, north = self._frame.to_km(latitudes, longitudes)
        self._places = {
            station: (east_km, north_km, -station.elevation_m / 1000, station.p_correction_s, station.s_correction_s)
            for station, east_km, north_km in zip(placed, east.tolist(), north.tolist(), strict=True)
        }
        nodes, depths = grid.ring_nodes(settings.max_distance_km), grid.steps_km(1.0, settings.max_distance_km / 2, 1.5)
        near = nodes[np.hypot(nodes[:, 0], nodes[:, 1]) <= grid.REACH_KM[0]], depths[depths <= grid.REACH_KM[0]]
        self._grids = near, (nodes, depths)
        height_m = float(np.median([station.elevation_m for station in placed]))
        distances = np.arange(0, 2 * settings.max_distance_km, grid.TABLE_STEP_KM)[:, None, None]
        self._table = np.ascontiguousarray(travel_times(model, [[0], [1]], depths, distances, height_m))
        self._lift = np.array([STEEPNESS / model.vp_km_s[0], STEEPNESS / model.vs_km_s[0], -height_m / 1000])
        self.longest_s = float(self._table[len(self._table) // 2, 1].max())
        """S from the farthest source."""

    def constrains(self, station: Station, clock_s: float) -> bool:
        """Whether times at this station, under a clock with that sigma, can be held against a model."""
        return clock_s <= LOOSE_CLOCK_S and station.placed

    def sites(self, stations: Sequence[tuple[Station, float]]) -> Floats:
        """The table of sites for stations with coordinates, each with its clock's sigma."""
        slack_s = self.settings.tolerance_s
        return np.array(
            [
                (*self._places[s], hypot(slack_s, clock), hypot(S_SLACK * slack_s, clock), *PATH_ERRORS)
                for s, clock in stations
            ]
        )

    def source_at(self, latitude: float, longitude: float, depth_km: float, origin_s: float) -> Floats:
        return np.array([*self._frame.to_km(latitude, longitude), depth_km, origin_s])

    def distance_km(self, one: Station, other: Station) -> float:
        return hypot(*(a - b for a, b in zip(self._places[one][:3], self._places[other][:3], strict=True)))

    def expected_s(self, source: Floats, station: Station) -> tuple[float, float]:
        """The times of P and S from a source."""
        slots = np.empty((2, SLOT_COLUMNS))
        predict(self.layers, self.sites([(station, 0.0)]), source, slots)
        return float(slots[0, EXPECTED]), float(slots[1, EXPECTED])

    def search(self, sites: Floats, offers: Floats, site: int, at_s: float) -> Fit:
        """The best source that explains an onset at one of the sites, or one that it leads to."""
        for nodes, depths in self._grids:
            starts = grid.coarse_starts(self._table, self._lift, nodes, depths, sites, offers, site, at_s)
            starts = starts[(-starts[:, 4]).argsort(kind="stable")]
            fit = self.fit(sites, offers, starts[:FIRST_STARTS, :4])
            if fit.score >= NEAR_ENOUGH * fit.ceiling:
                return fit
        others = starts[FIRST_STARTS:][starts[FIRST_STARTS:, 4] >= starts[0, 4] - START_MARGIN, :4]
        return fit if fit.complete else self.fit(sites, offers, np.vstack([fit.source, others]))

    def fit(self, sites: Floats, offers: Floats, starts: Floats) -> Fit:
        """The best source that can be reached from these starts."""
        slots, reached = np.empty((2 * len(sites), SLOT_COLUMNS)), np.array(starts, order="C")
        best, score = best_source(self.layers, sites, offers, reached, slots)
        return Fit(reached[best], score, slots, ceiling(offers, len(slots)))
