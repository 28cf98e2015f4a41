"""The correction of every record of one run of a clock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fieldkit.clock import drift
from fieldkit.clock.arrays import DAY_S, Array, runs, wrapped
from fieldkit.clock.evidence import (
    EXTRAPOLATED,
    INFERRED,
    INTERPOLATED,
    LOGGED,
    MANUAL,
    READ,
    UNKNOWN,
    Doubt,
    Run,
    Source,
    unknown_results,
)
from fieldkit.clock.readings import CLEAR_SNR, Readings, legible, read_radio
from fieldkit.clock.seconds import GUESS_S, Piece, nearest_in_stretch, settle_seconds
from fieldkit.settings.clock import ClockSettings

CONTRADICTION_SIGMAS = 4.5
FAR_S = 0.1
"""A correction less certain than this is worth a note: it is as large as the error of a poor pick."""
WORTHWHILE = 0.6
"""Earthquakes replace a correction only if they leave at most this share of its uncertainty."""


@dataclass(frozen=True, slots=True)
class Solved:
    """Times are in seconds from 1970, by the recorder's clock."""

    results: Array
    resets_s: Array
    """A row for each reset: when it is taken to be, and the earliest and latest that it can be."""
    contradicted_s: Array
    """A row for each logged check that was left out: its time, its correction, and the correction found instead."""


def solve(run: Run, settings: ClockSettings) -> Solved:
    readings = read_radio(run, settings)
    pieces, resets = settle_seconds(run, readings, settings)
    radio = _Radio.of(readings, pieces)
    wander = readings.wander
    if (np.diff(radio.shift_s)[np.diff(drift.stretch_of(resets, radio.points["day"])) == 0] != 0).any():
        wander = drift.learn_wander(radio.points, resets, settings)
    checks, hand_stretches, contradicted = _usable_checks(run, radio, resets, wander, settings)
    logged = checks[~checks["biased"]]
    if len(radio.points) < 3:
        wander = drift.learn_wander(np.concatenate([radio.points, logged]), resets, settings)
    days = run.days(run.time_s + run.marks["middle_s"])
    curve = drift.curve(np.concatenate([radio.points, logged]), resets, wander, days)
    results = _described(run, radio, logged, resets, curve, days)
    if checks["biased"].any():
        everything = np.concatenate([radio.points, checks])
        loose = drift.learn_wander(everything, resets, settings) if len(radio.points) < 3 else wander
        _take_from_events(results, drift.curve(everything, resets, loose, days), curve)
    results["status"][np.isin(drift.stretch_of(resets, days), hand_stretches)] = MANUAL
    _doubt_near_resets(results, resets, days)
    _doubt_near_checks(results, radio, logged, resets, contradicted, days)
    _compare_marks(results, run, radio, resets, days, settings)
    _finish(results, run, settings)
    times = np.column_stack([resets["day"], resets["earliest"], resets["latest"]])
    contradicted[:, 0] = run.time_s[0] + DAY_S * contradicted[:, 0]
    contradicted[:, 1:] -= run.leaps(contradicted[:, :1])
    return Solved(results, run.time_s[0] + DAY_S * times, contradicted)


@dataclass(frozen=True, slots=True)
class _Radio:
    """The readings with their whole seconds."""

    record: Array
    points: Array
    shift_s: Array
    piece: Array
    pieces: list[Piece]

    @classmethod
    def of(cls, readings: Readings, pieces: list[Piece]) -> _Radio:
        piece = np.full(len(readings.points), -1)
        for number, each in enumerate(pieces):
            piece[each.first : each.last + 1] = number
        kept = piece >= 0
        points, shift_s = readings.points[kept], np.array([each.shift_s for each in pieces], dtype=float)[piece[kept]]
        points["value_s"] += shift_s
        return cls(readings.record[kept], points, shift_s, piece[kept], pieces)

    def each(self, name: str) -> Array:
        """A field of each point's piece."""
        return np.array([getattr(piece, name) for piece in self.pieces])[self.piece]


def _usable_checks(
    run: Run, radio: _Radio, resets: Array, wander: drift.Wander, settings: ClockSettings
) -> tuple[Array, Array, Array]:
    """The checks to fit; the stretches without a radio that a person set; the logged checks that cannot be right."""
    source = run.checks["source"]
    checks = drift.points_of(run.days(run.checks["time_s"]), run.check_values_s, run.checks["sigma_s"])
    checks["biased"] = source == Source.EVENTS
    stretch, near = (
        drift.stretch_of(resets, checks["day"]),
        nearest_in_stretch(radio.points["day"], resets, checks["day"]),
    )
    expected = drift.curve(radio.points, resets, wander, checks["day"])
    expected_s, typed = expected.value_s.copy(), np.isin(source, (Source.HAND, Source.STAMP))
    slack_s = np.where(checks["biased"], drift.EVENT_BIAS_S, 0.002)
    sigma_s = np.sqrt(expected.sigma_s**2 + checks["sigma_s"] ** 2 + slack_s**2)
    wrong = (near >= 0) & (np.abs(checks["value_s"] - expected_s) > CONTRADICTION_SIGMAS * sigma_s)
    unplaced = ((checks["day"][:, None] > resets["earliest"]) & (checks["day"][:, None] < resets["latest"])).any(axis=1)
    usable = ~wrong & ~unplaced & ~(typed & (near >= 0))
    by_log = np.flatnonzero(usable & (near < 0) & (source == Source.LOG))
    for odd, instead_s in _odd_checks(checks[by_log], resets, settings):
        wrong[by_log[odd]], usable[by_log[odd]], expected_s[by_log[odd]] = True, False, instead_s
    for hand in np.flatnonzero((source == Source.HAND) & (near < 0)):
        others = usable & (stretch == stretch[hand]) & (source != Source.HAND)
        usable[:hand] &= ~((source == Source.HAND) & (stretch == stretch[hand]))[:hand]
        if others.any():  # The person sets whole seconds; the checks keep the fraction.
            now_s = drift.curve(checks[others], resets, wander, checks["day"][[hand]])
            if now_s.sigma_s[0] < GUESS_S:
                checks["value_s"][others] += np.round(checks["value_s"][hand] - now_s.value_s[0])
                usable[hand] = False
    usable &= ~(checks["biased"] & np.isin(stretch, stretch[typed]))
    wrong &= (source == Source.LOG) & ~unplaced
    contradicted = np.column_stack([checks["day"], run.check_values_s, expected_s])[wrong]
    return checks[usable], stretch[typed & (near < 0)], contradicted


def _odd_checks(checks: Array, resets: Array, settings: ClockSettings) -> list[tuple[int, float]]:
    """Among checks without a radio, one that three or more others contradict, with what they say instead."""
    if len(checks) < 4:
        return []
    miss, sigma = drift.misses(checks, resets, drift.usual_wander(30 * settings.drift_ppm, 3 * settings.wander_ppm))
    first = int(np.argmax(np.abs(miss) > CONTRADICTION_SIGMAS * sigma))
    found = []
    for odd in range(max(first - 2, 0), first + 1) if first else ():
        rest = np.delete(checks, odd)
        wander = drift.learn_wander(rest, resets, settings)
        instead = drift.curve(rest, resets, wander, checks["day"][[odd]])
        off = abs(checks["value_s"][odd] - instead.value_s[0]) / np.hypot(instead.sigma_s[0], checks["sigma_s"][odd])
        if off > 2 * CONTRADICTION_SIGMAS:
            found.append((off, odd, float(instead.value_s[0])))
    return [max(found)[1:]] if found else []


def _between(points_day: Array, resets: Array, days: Array) -> tuple[Array, Array]:
    """For each time, the last point up to it and the first from it on, within its stretch; -1 where there is none."""
    own, wanted = np.append(drift.stretch_of(resets, points_day), -1), drift.stretch_of(resets, days)
    before, after = np.searchsorted(points_day, days, side="right") - 1, np.searchsorted(points_day, days)
    return np.where(own[before] == wanted, before, -1), np.where(own[after] == wanted, after, -1)


def _raise_doubt(results: Array, which: Array, doubt: Doubt, doubt_s: Array | float = 0.0) -> None:
    results["doubt"][which] = np.maximum(results["doubt"][which], doubt)
    results["uncertainty_s"][which] = np.hypot(results["uncertainty_s"][which], doubt_s)


def _described(run: Run, radio: _Radio, logged: Array, resets: Array, curve: drift.Curve, days: Array) -> Array:
    """The curve at each record, with what it rests on."""
    results = unknown_results(len(days), Doubt.NONE)
    results["correction_s"], results["uncertainty_s"], results["drift_ppm"] = (
        curve.value_s,
        curve.sigma_s,
        curve.rate_ppm,
    )
    before, after = _between(np.sort(np.concatenate([radio.points["day"], logged["day"]])), resets, days)
    near = nearest_in_stretch(radio.points["day"], resets, days)
    heard = near >= 0
    results["status"] = np.where((before >= 0) & (after >= 0), np.where(heard, INTERPOLATED, LOGGED), EXTRAPOLATED)
    results["source"] = np.where((before >= 0) | (after >= 0), Source.LOG, Source.NOTHING)
    results["status"][radio.record] = READ
    results["part"] = drift.stretch_of(resets, days)
    if heard.any():
        sides = [np.where(side >= 0, side, near)[heard] for side in _between(radio.points["day"], resets, days)]
        doubt, doubt_s = (np.maximum(*(radio.each(name)[side] for side in sides)) for name in ("doubt", "doubt_s"))
        shared_s = run.marks["shared_s"][radio.record][near[heard]]
        results["doubt"][heard], results["source"][heard] = doubt, radio.each("source")[near[heard]]
        results["uncertainty_s"][heard] = np.sqrt(curve.sigma_s[heard] ** 2 + doubt_s**2 + shared_s**2)
        results["status"][heard & radio.each("moved")[near]] = INFERRED
        results["status"][heard & np.isin(results["source"], (Source.HAND, Source.STAMP))] = MANUAL
        results["part"][heard] = len(resets) + 1 + radio.piece[near[heard]]
        results["radio"] = heard & (curve.sigma_s < FAR_S)
    return results


def _take_from_events(results: Array, with_events: drift.Curve, without: drift.Curve) -> None:
    better = (with_events.sigma_s < WORTHWHILE * without.sigma_s) & ~results["radio"]
    results["correction_s"][better], results["drift_ppm"][better] = (
        with_events.value_s[better],
        with_events.rate_ppm[better],
    )
    others_s2 = np.maximum(results["uncertainty_s"] ** 2 - without.sigma_s**2, 0)
    results["uncertainty_s"][better] = np.sqrt(others_s2 + with_events.sigma_s**2)[better]
    results["status"][better], results["source"][better] = INFERRED, Source.EVENTS


def _doubt_near_resets(results: Array, resets: Array, days: Array) -> None:
    """A record without a mark, between the marks that show a reset, may be on either side of it."""
    for reset in resets[resets["latest"] > resets["earliest"]]:
        inside = np.flatnonzero((days > reset["earliest"]) & (days < reset["latest"]))
        if len(inside):
            ends = [max(inside[0] - 1, 0), min(inside[-1] + 1, len(days) - 1)]
            drift_s = results["drift_ppm"][ends].mean() * 1e-6 * DAY_S * (days[ends[1]] - days[ends[0]])
            step_s = np.diff(results["correction_s"][ends])[0] - drift_s
            _raise_doubt(results, inside, Doubt.NEAR_RESET, 0.7 * abs(step_s))


def _doubt_near_checks(
    results: Array, radio: _Radio, logged: Array, resets: Array, contradicted: Array, days: Array
) -> None:
    """A check that was left out may be right all the same: the clock may have stepped where no mark shows it."""
    fixed = np.sort(logged["day"])
    for day, logged_s, found_s in contradicted:
        near = nearest_in_stretch(radio.points["day"], resets, np.array([day]))[0]
        if near >= 0 and radio.each("source")[near] >= Source.STAMP:
            continue
        # Marks rule out a step of a fraction of a second, but not one of whole seconds.
        whole = near < 0 or (abs(wrapped(np.array(logged_s - found_s))) < FAR_S and abs(logged_s - found_s) > 0.5)
        bounds = fixed if whole else np.sort(np.concatenate([fixed, radio.points["day"]]))
        earlier, later = bounds[bounds < day].max(initial=-np.inf), bounds[bounds > day].min(initial=np.inf)
        if whole or np.isinf(earlier) or np.isinf(later):
            same = drift.stretch_of(resets, days) == drift.stretch_of(resets, np.array([day]))
            which = np.flatnonzero(same & (days > earlier) & (days < later))
            _raise_doubt(results, which, Doubt.LOG_DISAGREES, 0.5 * abs(logged_s - found_s))


def _compare_marks(
    results: Array, run: Run, radio: _Radio, resets: Array, days: Array, settings: ClockSettings
) -> None:
    """Puts each legible mark beside the curve. One placed by hand replaces the curve for its record."""
    marked = legible(run, settings)
    off_s = wrapped(-(run.time_s % 1) - run.marks["mark_s"] - results["correction_s"])
    results["reading_s"] = np.where(marked, results["correction_s"] + off_s, np.nan)
    results["rejected"] = marked & ~run.by_hand
    results["rejected"][radio.record] = False
    far = marked & (np.abs(off_s) > CONTRADICTION_SIGMAS * np.hypot(results["uncertainty_s"], run.marks["sigma_s"]))
    clear = results["rejected"] & far & (run.marks["snr"] >= CLEAR_SNR)
    _raise_doubt(results, np.flatnonzero(clear), Doubt.REJECTED)
    # Beyond the last good mark, a clear one that disagrees may be the first after a reset.
    before, after = _between(radio.points["day"], resets, days)
    beyond = np.where((before < 0) != (after < 0), 1 + 2 * drift.stretch_of(resets, days) + (before >= 0), 0)
    for part in runs(beyond):
        if beyond[part.start] and clear[part].any():
            # The other side of the reset is the neighbouring stretch, or else a clock that was set right.
            own, other = (part.start, part.start - 1) if before[part.start] < 0 else (part.stop - 1, part.stop)
            other_s = results["correction_s"][other] if 0 <= other < len(days) else 0.0
            step_s = 0.7 * abs(other_s - results["correction_s"][own])
            doubt_s = max(np.abs(off_s[part][clear[part]]).max(), step_s if other >= 0 else GUESS_S, FAR_S)
            _raise_doubt(results, np.arange(part.start, part.stop), Doubt.NEAR_RESET, doubt_s)
    hand = marked & run.by_hand
    _raise_doubt(results, np.flatnonzero(hand & far), Doubt.MARK_OFF)
    results["correction_s"][hand], results["status"][hand] = results["reading_s"][hand], MANUAL
    results["uncertainty_s"][hand] = np.maximum(results["uncertainty_s"][hand], run.marks["sigma_s"][hand])


def _finish(results: Array, run: Run, settings: ClockSettings) -> None:
    """From the middle of each record to its start, and to UTC; and what is too uncertain becomes unknown."""
    to_start_s = -results["drift_ppm"] * 1e-6 * run.marks["middle_s"]
    true_s = run.time_s + results["correction_s"]
    to_utc_s = -run.leaps(true_s - run.leaps(true_s))
    results["correction_s"] += to_start_s + to_utc_s
    results["reading_s"] += to_start_s + to_utc_s
    results["guess_s"] = results["correction_s"]
    plain = results["doubt"] == Doubt.NONE
    results["doubt"][plain & (results["uncertainty_s"] > FAR_S) & (results["status"] != INFERRED)] = Doubt.FAR
    results["doubt"][plain & (results["source"] == Source.NOTHING)] = Doubt.NO_EVIDENCE
    unknown = ~(results["uncertainty_s"] <= settings.unknown_s) | (results["source"] == Source.NOTHING)
    results["correction_s"][unknown] = results["uncertainty_s"][unknown] = np.nan
    results["status"][unknown], results["drift_ppm"][unknown] = UNKNOWN, 0
