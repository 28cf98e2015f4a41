"""One stretch of one record, made ready for reading an event in it."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite

from fieldkit.domain.pick import Phase, Pick, Polarity, rank_of
from fieldkit.domain.record import Waveform
from fieldkit.domain.times import to_ns
from fieldkit.picking.evidence import Power, power_of
from fieldkit.picking.traces import Traces, prepare

NOISE_S = 10.0
"""How much comes before the first time of interest, to show the noise."""
TAIL_S = 3.0
POLARITY_SIGMA_S = 0.06
"""A pick less certain than half a cycle may sit on the second swing."""
PHASES: tuple[Phase, Phase] = ("P", "S")


@dataclass(frozen=True, slots=True, eq=False)
class Ear:
    """Times are seconds from the record's first sample."""

    waveform: Waveform
    traces: Traces
    power: Power

    def block(self, offset_s: float) -> int:
        return round((offset_s - self.traces.start_s) / self.power.block_s)


def listen(
    waveform: Waveform, start_s: float, stop_s: float, band_hz: tuple[float, float], letters: str = ""
) -> Ear | None:
    """For onsets between two offsets. None if the record shows too little there."""
    traces = prepare(waveform, start_s - NOISE_S, stop_s + TAIL_S, band_hz, letters)
    return None if traces is None else Ear(waveform, traces, power_of(traces))


@dataclass(slots=True)
class Reading:
    """A pick before it has an event and its sizes."""

    waveform: Waveform
    phase: int
    offset_s: float
    sigma_s: float
    channel: str
    method: str
    polarity: Polarity = ""

    @property
    def offset_ns(self) -> int:
        return to_ns(round(self.offset_s, 6))

    def pick(self, event: str, **sizes: object) -> Pick:
        record, correction = self.waveform.record, self.waveform.correction
        clock_s = correction.uncertainty_s if isfinite(correction.correction_s) else float("inf")
        offset_ns, sigma_s = self.offset_ns, round(self.sigma_s, 4)
        polarity = "X" if self.polarity and sigma_s > POLARITY_SIGMA_S else self.polarity
        return Pick(
            *(event, record.station, PHASES[self.phase], self.waveform.time_ns(offset_ns), sigma_s, rank_of(sigma_s)),
            *(self.channel, record.id, offset_ns, clock_s if clock_s >= 0 else 0.0, polarity),
            method=self.method,
            **sizes,  # type: ignore[arg-type]
        )
