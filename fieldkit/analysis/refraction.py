"""Flat layers from first arrivals of surface sources: from crossover distances, or from the times themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf, log, nan

import numpy as np
from numpy.typing import NDArray

from fieldkit.domain.errors import FieldkitError, UsageError
from fieldkit.domain.station import VP_VS, VelocityModel
from fieldkit.location.rays import Floats

MOST_LAYERS = 6
_MOST_CANDIDATES = 60
_FINEST_S = 0.002
"""No reading is better than this, so a closer fit is no reason for another layer."""
_LEAST_CONTRAST = 1.01
_DRAWS = 400


@dataclass(frozen=True, slots=True, eq=False)
class Refraction:
    """Layers from the top down, each but the first with the distance at which its head wave comes first."""

    speeds_km_s: tuple[float, ...]
    crossovers_km: tuple[float, ...]
    thicknesses_km: tuple[float, ...]
    """Of all but the last."""
    speed_errors_km_s: tuple[float, ...] = ()
    thickness_errors_km: tuple[float, ...] = ()
    rms_s: float = nan
    points: tuple[tuple[float, float], ...] = ()
    """Each reading's distance and travel time; an unknown shot time has been solved for and taken off."""

    @property
    def model(self) -> VelocityModel:
        """The layers under a surface at sea level, with the usual Vp/Vs."""
        tops_km = tuple(round(top, 3) for top in accumulate(self.thicknesses_km, initial=0.0))
        speeds = tuple(round(speed, 3) for speed in self.speeds_km_s)
        return VelocityModel(tops_km, speeds, tuple(round(speed / VP_VS, 4) for speed in speeds), "refraction")


def _thicknesses_km(slowness: Floats, crossovers_km: Floats) -> Floats:
    """Each head wave's intercept time, less what the layers above explain, gives the next thickness."""
    intercepts_s, thicknesses_km = np.cumsum(-np.diff(slowness) * crossovers_km), np.zeros(len(crossovers_km))
    for n, intercept_s in enumerate(intercepts_s):
        delays_s_km = 2 * np.sqrt(slowness[: n + 1] ** 2 - slowness[n + 1] ** 2)
        thicknesses_km[n] = (intercept_s - delays_s_km[:n] @ thicknesses_km[:n]) / delays_s_km[n]
    return thicknesses_km


def _rises(values: Sequence[float]) -> bool:
    return all(low < high for low, high in pairwise([0, *values, inf]))


def layers_from_crossovers(speeds_km_s: Sequence[float], crossovers_km: Sequence[float]) -> Refraction:
    """The layers whose speeds take over from one another at these distances."""
    if len(speeds_km_s) != len(crossovers_km) + 1 or not len(crossovers_km):
        raise UsageError("Give two speeds or more, and one crossover distance fewer.")
    if not _rises(speeds_km_s) or not _rises(crossovers_km):
        raise UsageError(
            "Speeds and crossover distances must be above zero and increase; a slower layer cannot be seen."
        )
    thicknesses_km = _thicknesses_km(1 / np.array(speeds_km_s), np.array(crossovers_km))
    return Refraction(tuple(speeds_km_s), tuple(crossovers_km), tuple(thicknesses_km.tolist()))


class _Curve:
    """A broken line through the origin, fitted to times of which some count from an unknown moment."""

    def __init__(self, distances_km: Floats, times_s: Floats, shots: NDArray[np.int64]) -> None:
        self.distances_km, self._shots = distances_km, shots + 1
        self.times_s = times_s - self.by_shot(times_s)
        self.spare = len(times_s) - len(np.unique(shots[shots >= 0]))
        self._distinct_km = np.unique(distances_km)

    def by_shot(self, values: Floats) -> Floats:
        """The mean over each reading's shot, where its time is unknown; otherwise zero."""
        means = np.bincount(self._shots, values) / np.maximum(np.bincount(self._shots), 1)
        return np.where(self._shots > 0, means[self._shots], 0.0)

    def spans_km(self, bends_km: Sequence[float]) -> Floats:
        """How much of each distance lies in each branch."""
        edges = np.array([0, *bends_km, inf])
        return np.asarray(np.clip(self.distances_km[:, None], edges[:-1], edges[1:]) - edges[:-1])

    def _within_shots(self, columns: Floats) -> Floats:
        return columns - np.column_stack([self.by_shot(column) for column in columns.T])

    def fit(self, bends_km: Sequence[float]) -> tuple[float, Floats]:
        """The sum of squares and each branch's slowness. The sum is infinite unless layers could give that line."""
        counts = np.diff(np.searchsorted(self._distinct_km, [0, *bends_km, inf]))
        design = self._within_shots(self.spans_km(bends_km))
        slowness, _, rank, _ = np.linalg.lstsq(design, self.times_s)
        # The origin is a point on the first branch, but only for shots of known time.
        enough = (counts[1:] >= 2).all() and counts[0] >= 1 + self._shots.all() and rank == len(slowness)
        possible = enough and slowness[-1] > 0 and (slowness[:-1] > _LEAST_CONTRAST * slowness[1:]).all()
        return float(np.sum((self.times_s - design @ slowness) ** 2)) if possible else inf, slowness.astype(float)

    def with_another_bend(self, bends_km: list[float]) -> list[float]:
        """Add the best bend, then move each in turn, anywhere at first and then in ever finer steps."""
        shares = np.linspace(0, 1, min(2 * len(self._distinct_km), _MOST_CANDIDATES))
        candidates = np.quantile(self._distinct_km, shares).tolist()

        def best(others: list[float], choices: list[float]) -> list[float]:
            return min((sorted([*others, choice]) for choice in choices), key=lambda bends: self.fit(bends)[0])

        bends_km, step_km = best(bends_km, candidates), float(np.diff(candidates).max())
        for turn in range(24):
            for n in range(len(bends_km)):
                nearby = [bends_km[n] + way * step_km * 0.7**turn for way in (0, -1, 1)]
                bends_km = best(bends_km[:n] + bends_km[n + 1 :], nearby + (candidates if turn < 2 else []))
        return bends_km

    def covariance(self, bends_km: list[float], slowness: Floats, variance_s2: float) -> Floats:
        """Of the slownesses, then the bends."""
        by_bend = (self.distances_km[:, None] > np.array(bends_km)) * -np.diff(slowness)
        design = self._within_shots(np.column_stack([self.spans_km(bends_km), by_bend]))
        return variance_s2 * np.linalg.pinv(design.T @ design)


def _errors(slowness: Floats, bends_km: list[float], covariance: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """One sigma of each speed and thickness; the second from draws, since it is far from linear."""
    count = len(slowness)
    draws = np.random.default_rng(0).multivariate_normal(
        [*slowness, *bends_km], covariance, _DRAWS, check_valid="ignore"
    )
    layered = [_thicknesses_km(draw[:count], draw[count:]) for draw in draws if _rises([*draw[count - 1 :: -1]])]
    low, high = np.quantile(layered, (0.16, 0.84), axis=0)
    return tuple((np.sqrt(np.diag(covariance)[:count]) / slowness**2).tolist()), tuple(((high - low) / 2).tolist())


def layers_from_times(
    distances_km: Floats, times_s: Floats, shots: NDArray[np.int64], layers: int | None
) -> Refraction:
    """The layers that fit first arrivals; without a number of them, as many as the readings justify.

    `shots` is -1 for a true travel time; readings with the same other number share an unknown shot time.
    """
    curve, bends_km, fits = _Curve(distances_km, times_s, shots), list[float](), []
    for count in range(1, (layers or MOST_LAYERS) + 1):
        if curve.spare < 2 * count or len(np.unique(distances_km)) < 2:
            break
        bends_km = curve.with_another_bend(bends_km) if count > 1 else []
        square, slowness = curve.fit(bends_km)
        if square == inf:
            break
        variance_s2 = max(square / (curve.spare - 2 * count + 1), _FINEST_S**2)
        # Schwarz's criterion; a bend counts double, since it is free to chase the noise anywhere.
        fits.append((curve.spare * log(variance_s2) + 3 * count * log(curve.spare), bends_km, slowness, variance_s2))
        if not layers and count > 1 and fits[-1][0] > fits[-2][0]:
            break
    if len(fits) < (layers or 1):
        raise FieldkitError(
            f"these readings show {len(fits)} layers at most; each needs two distances and a higher speed than the last"
        )
    _, bends_km, slowness, variance_s2 = fits[-1] if layers else min(fits, key=lambda fit: fit[0])
    line_s = curve.spans_km(bends_km) @ slowness
    travel_s = times_s - curve.by_shot(times_s - line_s)
    return Refraction(
        tuple((1 / slowness).tolist()),
        tuple(bends_km),
        tuple(_thicknesses_km(slowness, np.array(bends_km)).tolist()),
        *_errors(slowness, bends_km, curve.covariance(bends_km, slowness, variance_s2)),
        float(np.sqrt(np.mean((travel_s - line_s) ** 2))),
        tuple(zip(distances_km.tolist(), travel_s.tolist(), strict=True)),
    )
