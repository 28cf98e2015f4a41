"""Reading the second mark of every record of a station, through each of the receivers that it had."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldkit.clock.arrays import Array, largest_sum, wrapped
from fieldkit.clock.onset import code_rise, find_second, tick_rise
from fieldkit.clock.pulse import FINE, LEARN_SNR, Match, Pulse, learn, match, sampled, whitener
from fieldkit.clock.stacking import CODE_SECONDS, CODE_SHARES, EDGE_UNIT, code_shape

RECEIVERS = ("", "ticks", "inverted ticks", "code", "inverted code")
MARK = np.dtype(
    [
        ("mark_s", float),  # From the first sample to the next second as the receiver gives it; nan without a radio.
        ("sigma_s", float),
        ("shared_s", float),  # The uncertainty that all marks of the receiver share.
        ("snr", float),
        ("middle_s", float),  # The moment of the record at which the mark holds.
        ("receiver", np.int8),  # An index of RECEIVERS.
        ("code_start_s", float),  # Where the first second of `symbols` starts; nan without them.
        ("symbols", np.int8, (CODE_SECONDS, 3)),  # Log-likelihoods of marker, one and zero, in 1/SYMBOL_UNIT.
    ]
)
SYMBOL_UNIT = 16
SYMBOL_LIMIT = 4.0
"""No single second counts for more than this, in log-likelihood: a crash of static can fake any symbol."""
UNSURE_KIND_S = 0.12
"""The code and a long tick of the other sign put the second 0.2 s apart."""
MOST_CHANGES = 3
"""Levels of splitting: up to eight receivers."""
LEAST_CHANGE = 0.015
"""A new receiver must explain this much more of its records' signal than the old one."""


@dataclass(frozen=True, slots=True)
class _Receiver:
    white: Array
    pulse: Pulse
    fit: Match


def no_marks(count: int) -> Array:
    """The marks of records without a radio."""
    marks = np.zeros(count, MARK)
    marks["mark_s"] = marks["code_start_s"] = np.nan
    return marks


def read_marks(stacks: Array) -> Array:
    """The marks of one station's stacks, which are in the order recorded."""
    marks = no_marks(len(stacks))
    marks["middle_s"] = stacks["seconds"] / 2
    alive = np.flatnonzero(stacks["shape"].any(axis=1))
    whole = _receiver(stacks[alive]) if len(alive) else None
    if whole is not None:
        for which, receiver in _periods(stacks, alive, whole, MOST_CHANGES):
            marks[which] = _marks(stacks[which], receiver)
    return marks


def _receiver(stacks: Array) -> _Receiver | None:
    white = whitener(stacks)
    pulse = learn(stacks, white)
    return _Receiver(white, pulse, match(stacks["shape"], white, pulse.shape)) if pulse else None


def _periods(stacks: Array, which: Array, whole: _Receiver, depth: int) -> Iterator[tuple[Array, _Receiver]]:
    """The runs of records with one receiver each."""
    cut = _change(stacks[which], whole) if depth else None
    parts = [] if cut is None else [(part, _receiver(stacks[part])) for part in (which[:cut], which[cut:])]
    if not parts or any(receiver is None for _, receiver in parts):
        yield which, whole
        return
    for part, receiver in parts:
        if receiver is not None:
            yield from _periods(stacks, part, receiver, depth - 1)


def _change(stacks: Array, whole: _Receiver) -> int | None:
    """The first record of another receiver, if the pulse changes."""
    cuts = (find(stacks["shape"], whole) for find in (_likeliest_change, _unheard_run))
    confirmed = (_confirmed(stacks, whole, cut) for cut in cuts if cut is not None)
    return next((cut for cut in confirmed if cut is not None), None)


def _confirmed(stacks: Array, whole: _Receiver, cut: int) -> int | None:
    """The best cut near this one, if the pulses learnt either side each explain their own side clearly better."""
    shapes, bins = stacks["shape"], len(whole.white)
    pulses = [learn(part, whole.white) for part in (stacks[:cut], stacks[cut:])]
    if pulses[0] is None or pulses[1] is None or min(len(pulses[0].members), len(pulses[1].members)) < 2:
        return None
    early, late = (match(shapes, whole.white, pulse.shape).snr ** 2 for pulse in pulses if pulse)
    evidence = bins / 2 * np.log((bins + early) / (bins + late))
    cut = int(np.argmax(np.cumsum(evidence)[:-1])) + 1
    for own, other in ((early[:cut], late[:cut]), (late[cut:], early[cut:])):
        gain = bins / 2 * np.log((bins + own) / (bins + other))
        better = 1 - other / (bins + other) / (own / (bins + own))
        clear = own >= LEARN_SNR**2
        if clear.sum() < 2 or gain.sum() - gain.max() < bins / 2 or np.median(better[clear]) < LEAST_CHANGE:
            return None
    return cut


def _likeliest_change(shapes: Array, whole: _Receiver) -> int | None:
    """Where the misfit to the common pulse changes most, if that is more than chance."""
    count, bins = shapes.shape
    if count < 4:
        return None
    shift = np.round(whole.fit.shift).astype(int)
    model = sampled(whole.pulse.shape.astype(np.float32), np.arange(FINE * bins))[shift % (FINE * bins)]
    misfit = (shapes - whole.fit.gain[:, None].astype(np.float32) * model) @ whole.white
    misfit = np.take_along_axis(misfit, (np.arange(bins) + (shift[:, None] + FINE // 2) // FINE) % bins, axis=1)
    misfit /= misfit.std(axis=1, keepdims=True) + 1e-12
    sums = np.cumsum(misfit - misfit.mean(axis=0), axis=0)[1:-2]
    before = np.arange(2, count - 1)
    change = np.einsum("nb,nb->n", sums, sums) * (1 / before + 1 / (count - before))
    return int(before[change.argmax()]) if change.max() > bins + 5 * np.sqrt(2 * bins) else None


def _unheard_run(shapes: Array, whole: _Receiver) -> int | None:
    """An end of the longest run of records that have a clear peak, but not the common pulse."""
    unheard = np.flatnonzero(whole.fit.snr < LEARN_SNR)
    swing = np.abs(shapes[unheard] - np.median(shapes[unheard], axis=1, keepdims=True))
    votes = -np.ones(len(shapes))
    votes[unheard] = swing.max(axis=1) > 8 * np.median(swing, axis=1)
    run = largest_sum(votes)
    if votes[run].sum() < 2:
        return None
    cut = run.start if (votes[: run.start] < 0).sum() >= (votes[run.stop :] < 0).sum() else run.stop
    return cut if 0 < cut < len(shapes) else None


def _marks(stacks: Array, receiver: _Receiver) -> Array:
    pulse, fit = receiver.pulse, receiver.fit
    steps = len(pulse.shape)
    code_step, sure = _code_step(stacks[pulse.members], pulse)
    rise = tick_rise(pulse.shape) if code_step is None else code_rise(pulse.shape, code_step)
    second, shared_s = find_second(stacks, pulse, rise, half_way=code_step is not None)
    marks = no_marks(len(stacks))
    marks["mark_s"] = (fit.shift + second) / steps % 1
    sigma_s = fit.sigma_s * (1.1 + (4 / fit.snr) ** 2)  # Weak marks stray further than their sharpness says.
    marks["sigma_s"] = np.minimum(np.hypot(sigma_s, pulse.blind_s), 0.5)
    marks["snr"] = np.minimum(fit.snr, 1.25 * stacks["steadiness"])
    marks["shared_s"], marks["middle_s"] = shared_s if sure else UNSURE_KIND_S, stacks["seconds"] / 2
    marks["receiver"] = 1 + (rise[0] < 0) + 2 * (code_step is not None)
    if code_step is not None:
        apart_s = wrapped(marks["mark_s"] - stacks["code_phase_s"])
        aligned = np.abs(apart_s) < 0.06
        marks["code_start_s"] = np.where(aligned, stacks["code_phase_s"] + apart_s, np.nan)
        odds = stacks["falls"] * (stacks["code_snr"] ** 2 / EDGE_UNIT)[:, None, None]
        odds -= np.maximum(np.maximum(odds[..., :1], odds[..., 1:2]), odds[..., 2:])
        marks["symbols"] = np.round(SYMBOL_UNIT * np.maximum(odds, -SYMBOL_LIMIT))
    return marks


def _code_step(stacks: Array, pulse: Pulse) -> tuple[int | None, bool]:
    """The fine step of the pulse near which the code rises, or None if the pulse is a tick; and whether that is sure.

    The code falls mostly at 0.8 s and sometimes earlier, once in each second. A long square tick has only the first
    of those traits, and a slowly decaying one only the second.
    """
    steps = len(pulse.shape)
    turn = np.exp(2j * np.pi * (stacks["code_phase_s"] - pulse.match.shift / steps))
    closeness = np.abs(np.angle(turn[:, None] / turn)) < 2 * np.pi * 0.04
    agreed = closeness[(closeness @ pulse.match.snr).argmax()]
    step = round(float(np.angle(turn[agreed].sum())) / (2 * np.pi) * steps)
    falls = np.concatenate([stack["falls"][: stack["fall_count"]] for stack in stacks[agreed]]) / EDGE_UNIT
    early, late = falls[:, 0] + falls[:, 1], falls[:, 2]
    alike = abs(np.corrcoef(np.roll(pulse.shape, -step), code_shape(np.arange(steps) / steps))[0, 1])
    if alike < 0.65 or late.mean() < 0.3 or not 0.6 < early.mean() + late.mean() < 1.6:
        return None, True
    # Two witnesses, each 1 for the code and 0 for a tick: the early falls, and that they exclude the late ones.
    usual = 1 - CODE_SHARES[2]
    exclusion = -(early - early.mean()) * (late - late.mean()) / (usual * (1 - usual))
    witnesses = np.stack([early / usual, exclusion])
    weights = 1 / (witnesses.var(axis=1) / len(falls) + 0.15**2)
    verdict = np.average(witnesses.mean(axis=1), weights=weights)
    return step if verdict > 0.45 else None, bool(abs(verdict - 0.45) * weights.sum() > 4)
