"""A record's radio trace, cleaned and folded into one second. This is all that later steps need of its samples."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from fieldkit.clock.arrays import Array

MIN_SECONDS = 3  # Fewer rows give no measure of the noise.
MAX_SECONDS = 120  # More would smear the mark of a fast-drifting clock and add little.
MIN_BINS, MAX_BINS = 20, 250
MAINS_HZ = (50, 60)
CODE_SECONDS = 40
"""Seconds of the long-wave code kept from a record: the recorder's own stamp supplies the rest of the frame."""
CODE_FALLS_S = (0.2, 0.5, 0.8)
CODE_SHARES = (0.12, 0.26, 0.62)
"""How often the level falls at each of those times: markers, ones and zeros."""
EDGE_UNIT = 40
"""The stored size of a fall as large as the rise."""
EDGE_WINDOW_S = 0.15
BAND_EDGES_HZ = (1, 2, 4, 7, 11, 17, 25, 35, 50, 80, 126)
CLIP_SIGMAS = 2.2


@cache
def stack_type(bins: int) -> np.dtype[np.void]:
    """One record's stack."""
    return np.dtype(
        [
            ("shape", np.int8, bins),  # The mean second, scaled to fill the range.
            ("noise_db", np.int8, len(BAND_EDGES_HZ) - 1),  # The scatter between seconds by band, against its mean.
            ("seconds", np.uint8),
            ("steadiness", np.float32),  # Student's t of the stack's main feature over the seconds.
            ("blur_bins", np.float32),  # One sigma of the smoothing by resampling, if the rate needed any.
            ("code_phase_s", np.float32),  # The rest reads the trace as long-wave code, whether or not it is.
            ("code_snr", np.float32),  # Of the rise in a single second.
            ("falls", np.int8, (CODE_SECONDS, 3)),  # For each second from code_phase_s on, at CODE_FALLS_S.
            ("fall_count", np.uint8),
        ]
    )


def bins_for(rate_hz: Array) -> Array:
    """How many bins a second has at these sampling rates; 0 where a mark cannot be read."""
    return np.where(rate_hz < MIN_BINS, 0, np.minimum(np.round(rate_hz), MAX_BINS)).astype(int)


def rows_of(trace: Array, rate_hz: float) -> Array:
    """The trace cut into seconds, a row each."""
    bins = min(round(rate_hz), MAX_BINS)
    seconds = min(int(len(trace) / rate_hz), MAX_SECONDS)
    trace = trace[: int(seconds * rate_hz) + 1]
    if trace.dtype.kind == "f":
        trace = np.nan_to_num(trace, posinf=0.0, neginf=0.0)
    if rate_hz != bins:
        area = np.concatenate([[0.0], np.cumsum(trace - trace.mean())])
        edges = (np.arange(seconds * bins + 1) - 0.5) * rate_hz / bins + 0.5
        trace = np.diff(np.interp(edges, np.arange(len(area)), area))
    return trace[: seconds * bins].reshape(seconds, bins)


def stack_traces(traces: Sequence[Array], rates_hz: Sequence[float], bins: int) -> Array:
    """The stacks of radio traces whose rates all give `bins` bins. One too short to stack is all zero."""
    stacks = np.zeros(len(traces), stack_type(bins))
    rows = [rows_of(trace, rate_hz) for trace, rate_hz in zip(traces, rates_hz, strict=True)]
    lengths = np.array([len(row) for row in rows])
    for seconds in np.unique(lengths[lengths >= MIN_SECONDS]):
        which = np.flatnonzero(lengths == seconds)
        stacks[which] = _stack_alike(np.stack([rows[i] for i in which]))
    ratios = bins / np.array(rates_hz)
    stacks["blur_bins"] = np.where(ratios == 1, 0, np.sqrt((1 + ratios**2) / 12))
    return stacks


def _stack_alike(counts: Array) -> Array:
    """Stacks of an array of records, seconds and bins."""
    count, seconds, bins = counts.shape
    centred = counts - counts[:, :1, :1].astype(np.float32 if counts.itemsize <= 2 else np.float64)
    size = np.abs(centred).max(axis=(1, 2), keepdims=True)
    rows = _without_wandering_hum((centred / np.where(size > 0, size, 1)).astype(np.float32, copy=False))
    mean, scatter, sigma = _robust_mean(rows)
    shape = _without_steady_hum(mean, sigma / np.sqrt(seconds))
    stacks = np.zeros(count, stack_type(bins))
    stacks["seconds"] = seconds
    stacks["shape"] = np.round(127 * shape / (np.abs(shape).max(axis=1, keepdims=True) + 1e-6))
    stacks["noise_db"] = _band_levels_db(scatter)
    stacks["steadiness"] = _steadiness(shape, scatter)
    room = (np.ptp(shape, axis=1) / 2 + CLIP_SIGMAS * sigma)[:, None, None]
    rows -= (mean - shape)[:, None, :]
    rows -= rows.mean(axis=(1, 2), keepdims=True)
    _read_falls(np.clip(rows, -2 * room, 2 * room), shape, stacks)
    return stacks


@cache
def hum_harmonics(bins: int, multiples: int = 3) -> tuple[int, ...]:
    """Where mains hum and its overtones appear after sampling: at 100 Hz, 60 Hz hum is 40 Hz."""
    aliases = {abs((hz * n + bins // 2) % bins - bins // 2) for hz in MAINS_HZ for n in range(1, multiples + 1)}
    return tuple(sorted(aliases - {0}))


def _waves(bins: int, harmonics: Sequence[int]) -> Array:
    """Orthonormal columns that span these frequencies."""
    angle = 2 * np.pi * np.outer(np.arange(bins), harmonics) / bins
    waves = np.hstack([np.cos(angle), np.sin(angle)])
    size = np.linalg.norm(waves, axis=0)
    return np.asarray(waves[:, size > 1e-6] / size[size > 1e-6], dtype=np.float32)


def _without_wandering_hum(rows: Array) -> Array:
    """Removes the hum that changes from second to second, which would hide the static crashes."""
    waves = _waves(rows.shape[2], hum_harmonics(rows.shape[2], 1))
    sizes = rows @ waves
    rows -= (sizes - sizes.mean(axis=1, keepdims=True)) @ waves.T
    return rows


def _robust_mean(rows: Array) -> tuple[Array, Array, Array]:
    """The mean second with static crashes clipped, the clipped scatter about it, and that scatter's sigma."""
    mean = rows.mean(axis=1, keepdims=True)
    scatter = rows - mean
    level = scatter.mean(axis=2, keepdims=True)
    scatter -= level
    for _ in range(3):
        by_bin = 1.25 * np.abs(scatter).mean(axis=1, keepdims=True)
        sigma = np.median(by_bin, axis=2, keepdims=True)
        # Where seconds truly differ (the code's symbols, a fading pulse) the limit widens with them.
        limit = CLIP_SIGMAS * np.maximum(sigma, by_bin)
        np.subtract(rows, mean, out=scatter)
        scatter -= level
        np.minimum(scatter, limit, out=scatter)
        np.maximum(scatter, -limit, out=scatter)
        mean += scatter.mean(axis=1, keepdims=True)
        level += scatter.mean(axis=2, keepdims=True)
    return mean[:, 0], scatter - scatter.mean(axis=1, keepdims=True), sigma[:, 0, 0]


def _without_steady_hum(mean: Array, sigma: Array) -> Array:
    """Removes the hum that stacks. It is measured away from the pulse, so that the pulse keeps its shape."""
    bins = mean.shape[1]
    waves = _waves(bins, hum_harmonics(bins))
    shape = mean - mean.mean(axis=1, keepdims=True)
    quiet = shape - shape @ waves @ waves.T
    slope = _running_mean((quiet - np.roll(quiet, max(1, bins // 50), axis=1)) ** 2, max(3, bins // 12))
    weight = 1 / (1 + (slope / (3 * np.median(slope, axis=1, keepdims=True) + 1e-12)) ** 2)
    rough = shape - _running_mean(shape, max(2, round(bins / 10)))
    normal = np.einsum("nb,bi,bj->nij", weight, waves, waves, optimize=True) + 1e-6 * np.eye(waves.shape[1])
    sizes = np.linalg.solve(normal, ((weight * rough) @ waves)[..., None])[..., 0]
    sizes *= sizes**2 / (sizes**2 + 4 * sigma[:, None] ** 2 + 1e-20)
    return np.asarray(shape - sizes @ waves.T, dtype=np.float32)


def _running_mean(values: Array, width: int) -> Array:
    """Around the circle of each row."""
    return np.asarray(sum(np.roll(values, lag - width // 2, axis=1) for lag in range(width)) / width)


def _steadiness(shape: Array, scatter: Array) -> Array:
    """A mark comes every second. Crashes of static that happen to coincide can look like one, but do not."""
    swing = _running_mean(shape, max(1, shape.shape[1] // 50))
    swing -= np.median(swing, axis=1, keepdims=True)
    feature = swing * (np.abs(swing) > 0.6 * np.abs(swing).max(axis=1, keepdims=True))
    feature -= feature.mean(axis=1, keepdims=True)
    spread = (scatter @ feature[:, :, None])[..., 0].std(axis=1, ddof=1)
    return np.asarray((shape * feature).sum(axis=1) * np.sqrt(scatter.shape[1]) / (spread + 1e-9))


def _band_levels_db(scatter: Array) -> Array:
    spectrum = np.fft.rfft(scatter[:, :16], axis=2)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1) + 1e-20
    top = power.shape[1] - 1
    bands = [power[:, min(low, top - 1) : high].mean(axis=1) for low, high in pairwise(BAND_EDGES_HZ)]
    shares = np.stack(bands, axis=1) / power[:, 1:].mean(axis=1, keepdims=True)
    return np.asarray(np.clip(np.round(10 * np.log10(shares)), -60, 60))


def code_shape(times_s: Array) -> Array:
    """The mean second of the long-wave code."""
    return np.asarray(sum(share * (times_s < fall) for fall, share in zip(CODE_FALLS_S, CODE_SHARES, strict=True)))


@cache
def _code_edges(bins: int) -> Array:
    """For each bin as the start of the second, the weights that sum the rise and the falls."""
    width = round(EDGE_WINDOW_S * bins)
    step = np.zeros(bins)
    step[:width], step[-width:] = 1, -1
    falls = (share * np.roll(step, round(at * bins)) for at, share in zip(CODE_FALLS_S, CODE_SHARES, strict=True))
    pattern = step - sum(falls)
    return np.stack([np.roll(pattern, shift) for shift in range(bins)], axis=1).astype(np.float32)


def _read_falls(rows: Array, shape: Array, stacks: Array) -> None:
    """Measures each second's rise and three possible falls. Steps, unlike levels, survive fading and AC coupling."""
    count, seconds, bins = rows.shape
    scores = shape @ _code_edges(bins)
    start = np.abs(scores).argmax(axis=1)
    sign = np.sign(scores[np.arange(count), start])
    kept = min(seconds - 2, CODE_SECONDS)
    area = np.cumsum(rows[:, : kept + 2].reshape(count, -1), axis=1, dtype=np.float32)
    width = round(EDGE_WINDOW_S * bins)
    within = np.round(np.array([*CODE_FALLS_S, 1.0]) * bins).astype(int)
    at = (start[:, None, None] + bins * np.arange(kept)[:, None] + within - 1).reshape(count, -1)
    before, middle, after = (
        np.take_along_axis(area, np.minimum(at + lag, area.shape[1] - 1), axis=1) for lag in (-width, 0, width)
    )
    steps = (sign[:, None] * (2 * middle - before - after)).reshape(count, kept, 4)
    rise = np.maximum(-steps[..., 3].mean(axis=1), 1e-6)
    # Each second falls once, so the two lesser of its three steps are noise, however the signal fades.
    noise = np.sqrt((np.sort(steps[..., :3], axis=2)[..., :2] ** 2).mean(axis=(1, 2))) * 1.15
    stacks["code_phase_s"] = (start - 0.5) / bins
    stacks["code_snr"] = rise / (noise + 0.05 * rise)
    stacks["falls"][:, :kept] = np.clip(np.round(EDGE_UNIT * steps[..., :3] / rise[:, None, None]), -127, 127)
    stacks["fall_count"] = kept
