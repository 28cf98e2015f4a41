"""Networks, sources and their picks, with known answers."""

import numpy as np

from fieldkit.domain.origin import Origin
from fieldkit.domain.pick import Pick
from fieldkit.domain.station import PUBLISHED_MODELS, Network, Station
from fieldkit.domain.times import to_ns
from fieldkit.location import Locator
from fieldkit.location.geodesy import Frame, to_local

MODEL = PUBLISHED_MODELS["iriomote"]
FRAME = Frame(24.4, 123.8)
ZERO_NS = 720_000_000 * 10**9
RING = ((0.5, -1, 50), (-7, -5, 5), (8, -1, 30), (-5, 4, 10), (2, 8, 5), (3, -9, 200), (11, 7, 400), (-12, 0, 80))
"""Kilometres east and north, and metres up."""


def network(places=RING, frame=FRAME):
    return Network(
        Station(f"S{i}", *map(float, frame.to_degrees(east, north)), float(height))
        for i, (east, north, height) in enumerate(places)
    )


def source(east, north, depth_km, frame=FRAME, event="e", time_ns=ZERO_NS):
    return Origin(event, time_ns, *map(float, frame.to_degrees(east, north)), float(depth_km))


def picks_of(origin, stations, model=MODEL, *, phases="PS", sigma_s=0.02, rng=None):
    """P and S at every station; S is twice as uncertain. With `rng`, they are that noisy."""
    locator, picks = Locator(stations, model), []
    for station in stations:
        for phase, time_ns, sigma in zip(
            "PS", locator.predict(origin, station.code), (sigma_s, 2 * sigma_s), strict=True
        ):
            if phase in phases:
                noise_ns = to_ns(rng.normal(0, sigma)) if rng else 0
                picks.append(Pick(origin.event, station.code, phase, time_ns + noise_ns, sigma))
    return picks


def offset_km(found, true):
    """East, north and down."""
    east, north = to_local(true.latitude, true.longitude, found.latitude, found.longitude)
    return np.array([east, north, found.depth_km - true.depth_km])


def miss_km(found, true):
    return float(np.linalg.norm(offset_km(found, true)))
