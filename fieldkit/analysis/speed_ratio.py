"""Vp/Vs from the Wadati diagrams of many events together. It needs no locations and no model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf, nan, sqrt

import numpy as np
from numpy.typing import NDArray

from fieldkit.domain.pick import Pick
from fieldkit.domain.station import VP_VS
from fieldkit.domain.times import NS
from fieldkit.location.rays import Floats

_PATH_S = 0.02
"""The scatter of S-P that differences between paths cause even with perfect picks."""
_CUT = 4.0
_OUTLIER_WEIGHT = 0.25
_ROUNDS = 30
_FEWEST_PAIRS = 3


@dataclass(frozen=True, slots=True, eq=False)
class VpVs:
    """The ratio and one sigma of it (NaN with too few readings), and a point for each station of each event."""

    ratio: float
    error: float
    events: int
    p_s: Floats
    """Since the origin time that the event's own diagram gives."""
    s_minus_p_s: Floats
    outlier: NDArray[np.bool_]

    @property
    def pairs(self) -> int:
        """How many points were used."""
        return int(np.sum(~self.outlier))


def _pairs(picks: Sequence[Pick]) -> list[tuple[Pick, Pick]]:
    usable = {
        (p.station.upper(), p.phase): p
        for p in picks
        if not p.excluded and p.uncertainty_s + p.clock_uncertainty_s < inf
    }
    pairs = [(p, usable[code, "S"]) for (code, phase), p in usable.items() if phase == "P" and (code, "S") in usable]
    return [(p, s) for p, s in pairs if s.time_ns > p.time_ns]


def _grouped_variance(scores: Floats, groups: NDArray[np.int64]) -> float:
    """The variance of a sum whose terms may be alike within each group."""
    count = int(groups.max()) + 1
    return float(np.sum(np.bincount(groups, scores) ** 2)) * count / max(count - 1, 1)


def speed_ratio(events: Iterable[Sequence[Pick]]) -> VpVs:
    """One slope through every event's diagram, each with its own origin time.

    Both axes have errors, and share that of P, so this is York's regression; ordinary least squares would come out low.
    The error is the largest of the formal one and those that the scatter between events and between stations gives.
    """
    diagrams = [pairs for pairs in map(_pairs, events) if len(pairs) >= 2]
    points = [(n, pairs[0][0].time_ns, p, s) for n, pairs in enumerate(diagrams) for p, s in pairs]
    if len(points) < _FEWEST_PAIRS:
        return VpVs(nan, nan, len(diagrams), np.empty(0), np.empty(0), np.empty(0, bool))
    event = np.array([point[0] for point in points])
    station = np.unique([point[2].station.upper() for point in points], return_inverse=True)[1]
    x, y, p_s2, s_s2, clock_s2 = np.array(
        [
            (
                (p.time_ns - zero) / NS,
                (s.time_ns - p.time_ns) / NS,
                p.uncertainty_s**2,
                s.uncertainty_s**2,
                p.clock_uncertainty_s**2,
            )
            for _, zero, p, s in points
        ]
    ).T
    slope, robust, scale = VP_VS - 1, np.ones(len(x)), 1.0
    for turn in range(_ROUNDS):
        variance = s_s2 + (1 + slope) ** 2 * p_s2 + slope**2 * clock_s2 + _PATH_S**2
        weights = robust / variance
        u, v = (a - (np.bincount(event, weights * a) / np.bincount(event, weights))[event] for a in (x, y))
        misfits = v - slope * u
        true_u = u + ((1 + slope) * p_s2 + slope * clock_s2) * misfits / variance
        lever, sigmas = float(weights @ (true_u * u)), np.abs(misfits) / np.sqrt(variance)
        scale = max(1.4826 * float(np.median(sigmas)) * sqrt(len(x) / (len(x) - len(diagrams))), 1.0)
        share = 1 / (1 + (sigmas / (_CUT * scale)) ** 2)
        robust = np.sqrt(share) if turn < _ROUNDS // 2 else share**2
        if turn >= _ROUNDS // 4 and lever > 0:  # Gross outliers lose their weight before they can turn the line.
            slope += float(weights @ (true_u * misfits)) / lever
    if lever <= 0 or slope <= 0:
        return VpVs(nan, nan, len(diagrams), np.empty(0), np.empty(0), np.empty(0, bool))
    scores = weights * true_u * misfits
    spread = max(lever * scale**2, _grouped_variance(scores, event), _grouped_variance(scores, station))
    return VpVs(1 + slope, sqrt(spread) / lever, len(diagrams), (y - misfits) / slope, y, robust < _OUTLIER_WEIGHT)
