"""Where to start looking for a source: a coarse search on rings about the station with the strongest onset."""

from __future__ import annotations

from math import ceil, hypot, log, pi, sqrt

import numpy as np

from fieldkit.association.fit import AT, DELAY, DEPTH, EAST, NORTH, ODDS, SLACK, SLOT, penalty, prior
from fieldkit.dsp.filters import Floats
from firmware_formats.jit import kernel

SPACING_KM = 2.5
GROWTH = 0.22
"""Nodes are `SPACING_KM` apart near the station, and further out this share of their distance."""
REACH_KM = (14.0, 40.0, 1e9)
SIGMAS_S = (0.3, 0.65, 1.6)
"""So the error of a node's times grows with its distance from the station: in three zones, each with its sigma."""
BINS_PER_SIGMA = 2.0
TABLE_STEP_KM = 0.5
SECTORS = 6
"""The best node of each zone and sector, with the onset as P and as S, is a start."""


def steps_km(first_km: float, last_km: float, stretch: float = 1.0) -> Floats:
    """Distances or depths of nodes."""
    steps = [first_km]
    while steps[-1] < last_km:
        steps.append(min(steps[-1] + max(SPACING_KM, stretch * GROWTH * steps[-1]), last_km))
    return np.array(steps)


def ring_nodes(max_distance_km: float) -> Floats:
    """Rows of km east and north of the station, and the sector."""
    rows = []
    for ring, radius_km in enumerate(steps_km(0.0, max_distance_km)):
        count = max(ceil(2 * pi * radius_km / max(SPACING_KM, GROWTH * radius_km)), 1)
        turns = (np.arange(count) + ring % 2 / 2) / count
        rows.append([radius_km * np.sin(2 * pi * turns), radius_km * np.cos(2 * pi * turns), turns * SECTORS // 1])
    return np.ascontiguousarray(np.concatenate(rows, axis=1).T)


@kernel
def _paint(sites: Floats, offers: Floats, zero_s: float, sigma_s: float, curves: Floats) -> None:
    """For each slot, what it would earn at each time, the middle bin being `zero_s`. The end bins stay empty."""
    bins, bin_s = curves.shape[1], sigma_s / BINS_PER_SIGMA
    for row in range(len(offers)):
        slot = int(offers[row, SLOT])
        site, phase = sites[slot // 2], slot % 2
        sigma = hypot(sigma_s * (1 + phase / 2), site[SLACK + phase])
        odds = offers[row, ODDS] - log(sigma_s / SIGMAS_S[0]) / 2
        centre, reach = (offers[row, AT] - zero_s) / bin_s + bins // 2, 3 * sigma / bin_s
        for b in range(max(int(centre - reach), 1), min(int(centre + reach) + 1, bins - 1)):
            curves[slot, b] = max(curves[slot, b], odds - penalty((b + 0.5 - centre) * bin_s / sigma))


@kernel
def _node_times(table: Floats, lift: Floats, sites: Floats, east: float, north: float, times: Floats) -> float:
    """Travel times from each depth under a node to each slot. Returns the distance to the nearest site."""
    nearest_km = np.inf
    for site in range(len(sites)):
        distance = sqrt((east - sites[site, EAST]) ** 2 + (north - sites[site, NORTH]) ** 2)
        nearest_km = min(nearest_km, distance)
        at = min(int(distance / TABLE_STEP_KM + 0.5), len(table) - 1)
        for phase in range(2):
            extra = sites[site, DELAY + phase] + lift[phase] * (lift[2] - sites[site, DEPTH])
            for level in range(times.shape[1]):
                times[2 * site + phase, level] = table[at, phase, level] + extra
    return nearest_km


@kernel
def coarse_starts(
    table: Floats, lift: Floats, nodes: Floats, depths: Floats, sites: Floats, offers: Floats, site: int, at_s: float
) -> Floats:
    """Rows of a source and its score, the best for each zone, sector and phase, that explain an onset at `site`.

    `table` holds travel times by distance, phase and depth to a station at depth `lift[2]`; `lift[:2]` are the seconds
    that P and S lose for each km that a station is higher.
    """
    zones, reach_s = len(REACH_KM), 0.0
    for row in range(len(offers)):
        reach_s = max(reach_s, abs(offers[row, AT] - at_s))
    bins = 2 * int(reach_s / SIGMAS_S[0] * BINS_PER_SIGMA) + 40
    curves, times = np.zeros((zones, 2 * len(sites), bins)), np.empty((2 * len(sites), len(depths)))
    for zone in range(zones):
        _paint(sites, offers, at_s, SIGMAS_S[zone], curves[zone])
    best = np.zeros((zones * SECTORS * 2, 5))
    for row in range(len(best)):
        best[row, 4] = -np.inf
    for node in range(len(nodes)):
        east, north = sites[site, EAST] + nodes[node, 0], sites[site, NORTH] + nodes[node, 1]
        nearest_km = _node_times(table, lift, sites, east, north, times)
        radius_km = hypot(nodes[node, 0], nodes[node, 1])
        for level in range(len(depths)):
            away_km = max(radius_km, depths[level])
            zone = int(away_km > REACH_KM[0]) + int(away_km > REACH_KM[1])
            per_s, earnings = BINS_PER_SIGMA / SIGMAS_S[zone], curves[zone]
            for phase in range(2):
                score, zero = 0.0, bins // 2 - times[2 * site + phase, level] * per_s
                for slot in range(len(times)):
                    score += earnings[slot, min(max(int(times[slot, level] * per_s + zero), 0), bins - 1)]
                row = (zone * SECTORS + int(nodes[node, 2])) * 2 + phase
                if score > best[row, 4] and (score := score + prior(nearest_km, depths[level])) > best[row, 4]:
                    best[row, 0], best[row, 1], best[row, 2] = east, north, depths[level]
                    best[row, 3], best[row, 4] = at_s - times[2 * site + phase, level], score
    return best
