"""Band-pass and recursive STA/LTA in one pass over the samples."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.domain.record import Waveform
from fieldkit.domain.times import to_ns
from fieldkit.dsp.filters import Floats, butterworth
from fieldkit.settings.detection import DetectionSettings
from firmware_formats.base import Span
from firmware_formats.jit import kernel

SLOWEST_HZ = 10.0
"""A slower channel does not show local earthquakes."""
_OFF_RATIO = 1.2
"""A station can trigger again once its short average has fallen nearly to the long one."""
_WARM_SHARE = 0.4
"""Of the long average: the noise is known well enough for a trigger after this much."""
_HIGHEST_LOW_CORNER = 0.25
"""Of the sampling rate, so that a slow channel keeps an octave."""
_NEVER_ZERO = 1e-100
"""Keeps a dead channel's filter clear of subnormal numbers, which are a hundred times slower."""
_PASS = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
_FRAMES_AT_ONCE = 2**15
_SHORT, _LONG, _SEEN, _ON, _FILTER = range(5)


@kernel
def _section(x: float, z1: float, z2: float, row: tuple[float, ...]) -> tuple[float, float, float]:
    y = row[0] * x + z1
    return y, row[1] * x + z2 - row[4] * y, row[2] * x - row[5] * y


@kernel
def _scan(
    trace: Floats, sections: Any, sta: float, lta: float, ratio: float, state: Floats, found: NDArray[np.int64]
) -> int:
    """Carry `state` over the trace, entering in `found` the samples at which it triggers; gives their number.

    The four sections are written out, so that their states stay in registers and they run side by side.
    """
    short, long, seen, on = state[_SHORT], state[_LONG], state[_SEEN], state[_ON] > 0
    a1, a2, b1, b2, c1, c2, d1, d2 = state[_FILTER:]
    short_share, long_share, count = 1 / sta, 1 / lta, 0
    for i in range(len(trace)):
        y, a1, a2 = _section(trace[i], a1, a2 + _NEVER_ZERO, sections[0])
        y, b1, b2 = _section(y, b1, b2 + _NEVER_ZERO, sections[1])
        y, c1, c2 = _section(y, c1, c2, sections[2])
        y, d1, d2 = _section(y, d1, d2, sections[3])
        seen += 1
        short += (y * y - short) * short_share
        long += (y * y - long) * (long_share if seen > lta else 1 / seen)
        if on:
            on = short > _OFF_RATIO * long
        elif short > ratio * long:
            on = True
            if seen > _WARM_SHARE * lta:
                found[count] = i
                count += 1
    for at, value in enumerate((short, long, seen, 1.0 if on else 0.0, a1, a2, b1, b2, c1, c2, d1, d2)):
        state[at] = value
    return count


def band_hz(settings: DetectionSettings, rate_hz: float) -> tuple[float, float]:
    """The corners of the method in use, for a channel at that rate."""
    low_hz = settings.high_pass_hz if settings.method == "candidates" else settings.low_hz
    low_hz = min(low_hz, _HIGHEST_LOW_CORNER * rate_hz)
    return low_hz, max(settings.high_hz, 2 * low_hz)


class Trigger:
    """One channel's trigger. Its averages carry over from one stretch of samples to the next, across any gap."""

    def __init__(self, rate_hz: float, settings: DetectionSettings) -> None:
        rows = [tuple(row) for row in butterworth(rate_hz, *band_hz(settings, rate_hz)).tolist()]
        self._sections = tuple([*rows, _PASS, _PASS][:4])
        sta, lta = max(settings.sta_s * rate_hz, 1.0), max(settings.lta_s * rate_hz, 1.0)
        self._tuning = float(sta), float(lta), float(settings.trigger_ratio)
        self._state = np.zeros(_FILTER + 8)
        self._found = np.empty(_FRAMES_AT_ONCE, np.int64)

    def feed(self, samples: NDArray[Any], gaps: Iterable[Span] = ()) -> list[int]:
        """The indices at which a stretch triggers. Gaps are stepped over, so that their ends are no onsets."""
        edges = [
            0,
            *(edge for gap in sorted(gaps, key=lambda g: g.start) for edge in (gap.start, gap.stop)),
            len(samples),
        ]
        found: list[int] = []
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            self._state[_FILTER:] = 0
            for first in range(start, stop, _FRAMES_AT_ONCE):
                part = np.subtract(
                    samples[first : min(first + _FRAMES_AT_ONCE, stop)], samples[start], dtype=np.float64
                )
                count = _scan(part, self._sections, *self._tuning, self._state, self._found)
                found += (self._found[:count] + first).tolist()
        return found


def trigger_times_ns(waveform: Waveform, settings: DetectionSettings) -> list[int]:
    """When a record's vertical, or else its first channel, triggers."""
    rate_hz, row = waveform.record.sampling_rate_hz, max(waveform.record.channels.find("Z"), 0)
    gaps = [span for span in waveform.spans if (span.row, span.kind) == (row, "gap")]
    return [
        waveform.time_ns(to_ns(at / rate_hz)) for at in Trigger(rate_hz, settings).feed(waveform.samples[row], gaps)
    ]
