"""Finding an event too faint for its onsets, by its likeness to a clear one at all stations at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fieldkit.association.pool import Heard
from fieldkit.association.propose import SEEN_STRENGTH
from fieldkit.association.sweep import find_events
from fieldkit.domain.event import Candidate
from fieldkit.picking.ear import Ear, listen
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import Take
from fieldkit.picking.reader import Reader
from fieldkit.picking.teachers import Match, Slot, Teacher, match

TRIED = 10
"""How many of the clearest events near in time are searched with."""
CHANCE, CHANCE_EACH = 8.0, 1.2
"""What the best match earns from real noise, one time in a hundred, when its time is free: a base, and a station."""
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


def _with_echoes(
    heard: Sequence[Heard], found: Match, ears: dict[Slot, tuple[Ear, float]], strength: float
) -> list[Heard]:
    """The records with each echo as one more onset, of that strength if it is to count."""
    rows: dict[str, list[tuple[float, ...]]] = {}
    for slot, echo in found.echoes.items():
        ear, start_s = ears[slot]
        row = echo.at_s - start_s, slot[1], strength if echo.odds >= SEEN_ODDS else 0.0, echo.odds + SEEN_ODDS, 0.0
        rows.setdefault(ear.waveform.record.id, []).append(row)
    return [one._replace(onsets=np.vstack([one.onsets, *rows.get(one.record, ())])) for one in heard]


def find_twin(
    heard: Sequence[Heard],
    takes: Sequence[Take],
    length_s: float,
    teachers: Sequence[Teacher],
    reader: Reader,
    min_stations: int,
) -> Candidate | None:
    """The event that some teacher's waveforms reveal in the first seconds of the axis of `takes`, if one does.

    Two stations must match. The rest of the minimum may be made up by onsets that fit the same source.
    """
    ears = _ears(takes, (0.0, length_s), reader.band_hz)
    matches = [one for teacher in teachers if (one := match(teacher, ears, 0.0, length_s))]
    best = max(matches, key=lambda one: one.odds, default=None)
    seen = {code for (code, _), echo in best.echoes.items() if echo.odds >= SEEN_ODDS} if best else set()
    if best is None or best.odds < CHANCE + CHANCE_EACH * len(ears) / 2 or len(seen) < 2:
        return None
    echoes = {
        (ears[slot][0].waveform.record.id, round(1000 * (e.at_s - ears[slot][1]))) for slot, e in best.echoes.items()
    }
    strength = max(reader.ground.settings.min_strength, SEEN_STRENGTH)
    for event, _ in find_events(_with_echoes(heard, best, ears, strength), reader.ground, min_stations):
        if sum((anchor.record, anchor.offset_ns // 1_000_000) in echoes for anchor in event.anchors) >= 2:
            return event
    return None


def clearest(events: Sequence[Candidate]) -> list[Candidate]:
    """The few to search with: those seen in the most phases."""
    return sorted(events, key=lambda event: -len(event.anchors))[:TRIED]
