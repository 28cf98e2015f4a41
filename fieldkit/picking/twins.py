"""Finding an event too faint for its onsets, by its likeness to a clear one at all stations at once."""

from __future__ import annotations

from collections.abc import Sequence

from fieldkit.domain.event import Anchor, Candidate
from fieldkit.domain.times import to_ns
from fieldkit.picking.ear import PHASES, Ear, listen
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import Take
from fieldkit.picking.teachers import Match, Slot, Teacher, match

TRIED = 10
"""How many of the clearest events near in time are searched with."""
FOUND_ODDS = 9.0
"""What a match must earn when its time is free. Real noise reaches this in under one group of records in a hundred."""
SEEN_ODDS = 1.0
"""What an echo must earn for its station to count."""


def _ears(
    takes: Sequence[Take], span_s: tuple[float, float], band_hz: tuple[float, float]
) -> dict[Slot, tuple[Ear, float]]:
    """For each station, the record that holds most of the span."""

    def held_s(take: Take) -> float:
        return min(take.start_s + take.waveform.record.duration_s, span_s[1]) - max(take.start_s, span_s[0])

    ears = {}
    for code, take in {take.station.code.upper(): take for take in sorted(takes, key=held_s)}.items():
        if ear := listen(take.waveform, span_s[0] - take.start_s, span_s[1] - take.start_s, band_hz):
            ears[code, P] = ears[code, S] = ear, take.start_s
    return ears


def _stations(found: Match) -> int:
    return len({code for (code, _), echo in found.echoes.items() if echo.odds >= SEEN_ODDS})


def find_twin(
    takes: Sequence[Take],
    zero_ns: int,
    length_s: float,
    teachers: Sequence[Teacher],
    band_hz: tuple[float, float],
    min_stations: int,
) -> Candidate | None:
    """The event that some teacher's waveforms reveal in the seconds after `zero_ns`, if one does."""
    span_s = 0.0, length_s
    ears = _ears(takes, span_s, band_hz)
    matches = [one for teacher in teachers if (one := match(teacher, ears, *span_s))]
    seen = [one for one in matches if one.odds >= FOUND_ODDS and _stations(one) >= min_stations]
    best = max(seen, key=lambda one: one.odds, default=None)
    if best is None or best.teacher.source is None:
        return None
    anchors = []
    for slot, echo in best.echoes.items():
        ear, start_s = ears[slot]
        record, offset_ns = ear.waveform.record, to_ns(round(echo.at_s - start_s, 3))
        anchors.append(
            Anchor("", record.station, record.id, offset_ns, zero_ns + to_ns(start_s) + offset_ns, PHASES[slot[1]])
        )
    return Candidate(zero_ns + to_ns(round(best.teacher.source[3] + best.delay_s, 3)), tuple(anchors))


def clearest(events: Sequence[Candidate]) -> list[Candidate]:
    """The few to search with: those seen in the most phases."""
    return sorted(events, key=lambda event: -len(event.anchors))[:TRIED]
