"""JJY as a field receiver hands it to the recorder: short-wave ticks or the long-wave code, and what spoils them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta, timezone
from functools import lru_cache
from typing import Literal

import numpy as np

from fieldkit.analysis.double_couple import Floats
from fieldkit.domain.times import NS, to_datetime
from firmware_formats.base import JST_OFFSET_S

_JST = timezone(timedelta(seconds=JST_OFFSET_S))
_LOW_LEVEL = 0.1
_ZERO_S, _ONE_S, _MARKER_S = 0.8, 0.5, 0.2
_CALL_SIGN = ".--- .--- -.--   .--- .--- -.--"
_CALL_SIGN_START_S, _CALL_SIGN_END_S = 40, 49


@dataclass(frozen=True, slots=True)
class Receiver:
    """Levels are in units of the receiver's own noise."""

    signal: Literal["ticks", "code"] = "ticks"
    snr: float = 5.0
    """The height of the mark under median reception."""
    sign: int = 1
    rise_s: float = 0.012
    decay_s: float = 0.06
    """Of a tick. The code's edges both take `rise_s`."""
    shape: Callable[[Floats], Floats] | None = None
    """Another tick: the level against seconds since the mark, 0 to 1."""
    fading: float = 0.5
    """The standard deviation of the signal's logarithm from record to record; a third of it acts within a record."""
    hum: float = 0.5
    hum_hz: float = 60.0
    crashes_per_s: float = 0.1
    silent_minutes: tuple[int, ...] = (35, 36, 37, 38, 39)
    """Minutes of each hour without ticks."""
    outage_days: tuple[tuple[float, float], ...] = ()
    """From and to, for each time that the aerial was down."""
    noise_counts: float = 40.0

    def reception(self, day: float, rng: np.random.Generator) -> float:
        """The height of the mark in one record."""
        faded = self.snr * float(np.exp(self.fading * rng.normal()))
        return 0.0 if any(start <= day < end for start, end in self.outage_days) else faded


def _bcd(value: int, *widths: int) -> list[int]:
    digits = f"{value:0{len(widths)}d}"
    return [int(bit) for digit, width in zip(digits, widths, strict=True) for bit in f"{int(digit):0{width}b}"]


def code_widths_s(minute: int) -> list[float]:
    """How long the long-wave carrier stays high in each second of a minute, counted from 1970 UTC."""
    now = to_datetime(minute * 60 * NS, _JST)
    minutes, hours = _bcd(now.minute, 3, 4), _bcd(now.hour, 2, 4)
    fields = [
        ((1, 2, 3, 5, 6, 7, 8), minutes),
        ((12, 13, 15, 16, 17, 18), hours),
        ((22, 23, 25, 26, 27, 28, 30, 31, 32, 33), _bcd(now.timetuple().tm_yday, 2, 4, 4)),
        ((36, 37), [sum(hours) % 2, sum(minutes) % 2]),
    ]
    if now.minute % 30 != 15:
        fields += [(tuple(range(41, 49)), _bcd(now.year % 100, 4, 4)), ((50, 51, 52), _bcd(now.isoweekday() % 7, 3))]
    ones = {second for seconds, bits in fields for second, bit in zip(seconds, bits, strict=True) if bit}
    return [_MARKER_S if s == 0 or s % 10 == 9 else _ONE_S if s in ones else _ZERO_S for s in range(60)]


def _morse_pulses() -> list[tuple[float, float]]:
    keying = "".join({".": "10", "-": "1110", " ": "00"}[sign] for sign in _CALL_SIGN)
    unit_s = (_CALL_SIGN_END_S - _CALL_SIGN_START_S) / (len(keying) + 2)
    starts = [i for i in range(len(keying)) if keying[i] == "1" and (i == 0 or keying[i - 1] == "0")]
    return [(_CALL_SIGN_START_S + (i + 1) * unit_s, (keying.index("0", i) - i) * unit_s) for i in starts]


@lru_cache(maxsize=8)
def _edges_s(minute: int) -> Floats:
    """The times within a minute at which the carrier rises and falls, in turn."""
    pulses = [(float(second), width) for second, width in enumerate(code_widths_s(minute))]
    if minute % 30 == 15:
        pulses[_CALL_SIGN_START_S:_CALL_SIGN_END_S] = _morse_pulses()
    return np.array([(start, start + width) for start, width in pulses]).ravel()


def _code(receiver: Receiver, minute: int, seconds: Floats) -> Floats:
    edges = np.concatenate([_edges_s(minute + i) + 60 * i for i in range(int(seconds[-1] // 60) + 2)])
    corners = (edges[:, None] + np.array([-0.5, 0.5]) * receiver.rise_s).ravel()
    level: Floats = np.interp(seconds, corners, np.tile([_LOW_LEVEL, 1.0, 1.0, _LOW_LEVEL], len(edges) // 2))
    return level


def _ticks(receiver: Receiver, minute: int, seconds: Floats) -> Floats:
    whole = seconds.astype(np.int64)
    since = seconds - whole
    if receiver.shape:
        pulse = receiver.shape(since)
    else:
        rise, decay = receiver.rise_s, receiver.decay_s
        peak = decay / (rise + decay) * (rise / (rise + decay)) ** (rise / decay)
        pulse = (1 - np.exp(-since / rise)) * np.exp(-since / decay) / peak
    heard = np.array([(minute + i) % 60 not in receiver.silent_minutes for i in range(whole[-1] // 60 + 1)])
    level: Floats = pulse * heard[whole // 60]
    return level


def radio_signal(receiver: Receiver, start_ns: int, frames: int, rate_hz: float) -> Floats:
    """The clean signal, 1 high and of positive sign, from a true time on."""
    minute, rest_ns = divmod(start_ns, 60 * NS)
    return (_code if receiver.signal == "code" else _ticks)(
        receiver, minute, rest_ns / NS + np.arange(frames) / rate_hz
    )


def radio_trace(
    receiver: Receiver, start_ns: int, frames: int, rate_hz: float, snr: float, rng: np.random.Generator
) -> Floats:
    """Counts, not yet rounded or clipped: the signal at `snr`, with fading, noise, mains hum and static."""
    seconds = np.arange(frames) / rate_hz
    knots = np.linspace(0, seconds[-1], 2 + int(seconds[-1] / 5))
    height = np.interp(seconds, knots, snr * np.exp(receiver.fading / 3 * rng.standard_normal(len(knots))))
    trace: Floats = receiver.sign * height * radio_signal(receiver, start_ns, frames, rate_hz)
    trace += rng.standard_normal(frames)
    trace += receiver.hum * np.sin(2 * np.pi * (receiver.hum_hz * seconds + rng.random()))
    crash = np.exp(-np.arange(0, 0.15, 1 / rate_hz) / 0.03)
    for at in rng.integers(frames, size=rng.poisson(receiver.crashes_per_s * seconds[-1])):
        trace[at : at + len(crash)] += receiver.sign * rng.uniform(8, 40) * crash[: frames - at]
    return trace * receiver.noise_counts
