"""What an event hands on to its neighbours: how late each station was against the model, and its waveforms."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from fieldkit.association.fit import DEPTH
from fieldkit.dsp.filters import Floats
from fieldkit.picking.ear import Ear
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import Hearing
from fieldkit.picking.templates import Template, correlate, cut
from firmware_formats.jit import kernel

Slot = tuple[str, int]
"""A station's code in capitals, and P or S."""

TEMPLATE_SIGMA_S = (0.1, 0.2)
"""For P and S: a vaguer reading is not worth handing on."""
PERSON_SIGMA_S = 0.004
"""A manual pick outweighs any number of automatic ones in a match."""
BY_HAND_FAVOUR = 3.0
"""And its event is tried as if its times were this many times as like the pupil's."""
TERM_PICKS = 6
"""With fewer, the source absorbs every residual and the event says nothing of its stations."""
TERM_RANGE_KM = 10.0
"""Rays from sources this far apart share most of their path under a station."""
TERM_CAP_S = 1.0
TERM_PRIOR = 1.0
"""The weight of the model's own claim that the term is zero, counted in events."""
SCATTER_PRIOR = 2.0
"""And that of the setting for the model's error, against the scatter that the neighbours show about the term."""
SCATTER_HIDDEN = 2.0
"""The scatter is this many times what residuals show, since each source was free to absorb some."""
TRIED, MATCHES = 8, 3
"""So many teachers are tried at most, until so many have matched well."""
ALIKE_S = 0.3
"""An event is tried as a twin if its times differ from the pupil's by a constant, on average to within this."""
DELAY_SLACK_S = 0.3
"""How far from that constant its waveforms are sought."""
SHARP_S = (0.03, 0.07)
"""For P and S: a reading this sharp has nothing to learn from another automatic one."""
GOOD_ODDS, OF_BEST = 2.0, 0.5
"""A good match earns the first for each phase of the teacher; one under that share of the best is dropped."""
SLIP_S = 0.04
"""One sigma of how far a twin's wave may come from that constant delay: some 200 m between the sources."""
SLIP_REACH = 3.0
CHANCE_ODDS = 2.8
"""What half the square of the sigmas comes to, now and then, by chance within that reach."""
MOST_ODDS = 7.0
"""One trace alone proves no likeness, however well it matches."""
TWIN_ODDS, TWIN_ODDS_EACH = 5.0, 0.4
"""What all the traces together must earn, with their delay known roughly: a base, and for each template."""


class Lesson(NamedTuple):
    """One phase of a teacher."""

    at_s: float
    sigma_s: float
    template: Template | None
    manual: bool


class Teacher(NamedTuple):
    """An event as others may learn from it. The rows have a column for each slot of the project; nan if not read."""

    event: str
    source: Floats | None
    lessons: dict[Slot, Lesson]
    times_s: Floats
    residuals_s: Floats
    due_s: Floats
    """The times, with the expected ones where nothing was read."""
    worth: float
    """How much it has to teach."""


class Echo(NamedTuple):
    """Where a teacher's pick falls in the pupil."""

    at_s: float
    odds: float
    lesson: Lesson


class Match(NamedTuple):
    """A teacher whose waveforms come again `delay_s` later, on the pupil's axis."""

    teacher: Teacher
    delay_s: float
    odds: float
    echoes: dict[Slot, Echo]


def teacher_of(hearing: Hearing, columns: dict[str, int]) -> Teacher:
    """`columns` gives each station's column of P; that of S is the next."""
    lessons, (times_s, residuals_s, due_s) = {}, np.full((3, 2 * len(columns)), np.nan)
    for post in hearing.posts:
        code = post.code
        if post.expected_s and post.takes:
            due_s[columns[code] : columns[code] + 2] = post.expected_s
        for phase, guide, reading, held in zip((P, S), post.guides, post.first, post.ears, strict=True):
            at_s = post.first_s(phase)
            if at_s is None or guide is None or held is None:
                continue
            manual = guide.mode == "manual"
            sigma_s = PERSON_SIGMA_S if manual else reading.sigma_s if reading else inf
            s_s = post.first_s(S) if phase == P else None
            until_s = (post.until_s if s_s is None else s_s) - held[1]
            template = cut(held[0].traces, at_s - held[1], until_s) if sigma_s <= TEMPLATE_SIGMA_S[phase] else None
            lessons[code, phase] = Lesson(at_s, sigma_s, template, manual)
            if post.expected_s:
                times_s[columns[code] + phase] = due_s[columns[code] + phase] = guide.at_s
                residuals_s[columns[code] + phase] = at_s - post.expected_s[phase]
    if len(lessons) < TERM_PICKS:
        residuals_s[:] = np.nan
    worth = sum(1 / (1 + lesson.sigma_s / TEMPLATE_SIGMA_S[P]) for lesson in lessons.values() if lesson.template)
    return Teacher(hearing.brief.event, hearing.source, lessons, times_s, residuals_s, due_s, worth)


@kernel
def _terms(sources: Floats, residuals_s: Floats, source: Floats, terms: Floats) -> None:
    nearness = np.empty(len(sources))
    for row in range(len(sources)):
        nearness[row] = 1.0
        for axis in range(DEPTH + 1):
            nearness[row] += ((sources[row, axis] - source[axis]) / TERM_RANGE_KM) ** 2
    for column in range(residuals_s.shape[1]):
        total = weight = scatter = 0.0
        for row in range(len(sources)):
            if abs(residuals_s[row, column]) < TERM_CAP_S:
                total, weight = total + residuals_s[row, column] / nearness[row], weight + 1 / nearness[row]
        term = total / (weight + TERM_PRIOR)
        for row in range(len(sources)):
            if abs(residuals_s[row, column]) < TERM_CAP_S:
                scatter += abs(residuals_s[row, column] - term) / nearness[row]
        terms[0, column] = term
        terms[1, column] = SCATTER_HIDDEN * scatter / (weight + SCATTER_PRIOR)
        terms[2, column] = SCATTER_PRIOR / (weight + SCATTER_PRIOR)


@kernel
def _misfits(times_s: Floats, own_s: Floats, found: Floats) -> None:
    """For each row, the median delay of `own_s` after it and the mean departure from that; inf if few are shared."""
    delays = np.empty(len(own_s))
    for row in range(len(times_s)):
        count = 0
        for column in range(len(own_s)):
            delay, at = own_s[column] - times_s[row, column], count
            if delay == delay:
                while at > 0 and delays[at - 1] > delay:
                    delays[at], at = delays[at - 1], at - 1
                delays[at], count = delay, count + 1
        middle, total = (delays[count // 2] + delays[(count - 1) // 2]) / 2 if count else 0.0, 0.0
        for at in range(count):
            total += min(abs(delays[at] - middle), 1.5 * ALIKE_S)
        found[0, row], found[1, row] = middle, (total + ALIKE_S / 2) / count if count > 2 else np.inf


class School:
    """The teachers of a run of events, in columns."""

    def __init__(self, teachers: Sequence[Teacher]) -> None:
        self.teachers = teachers
        self._sources = np.array([np.zeros(4) if t.source is None else t.source for t in teachers])
        self._times_s = np.array([teacher.times_s for teacher in teachers])
        self._residuals_s = np.array([teacher.residuals_s for teacher in teachers])
        self._worth = np.array([teacher.worth for teacher in teachers])
        self._manual = np.array([any(one.manual for one in teacher.lessons.values()) for teacher in teachers])

    def terms(self, rows: Sequence[int], source: Floats) -> Floats:
        """From these teachers, for each column: the term, the scatter about it, and the say left to the settings."""
        terms = np.empty((3, self._times_s.shape[1]))
        _terms(self._sources[rows], self._residuals_s[rows], source, terms)
        return terms

    def matches(self, rows: Sequence[int], pupil: Teacher, ears: dict[Slot, tuple[Ear, float]]) -> list[Match]:
        """The twins of the pupil among these teachers. Those whose times are most like its own are tried first."""
        sharp = all(slot in pupil.lessons and pupil.lessons[slot].sigma_s <= SHARP_S[slot[1]] for slot in ears)
        rows = [row for row in rows if self._manual[row]] if sharp else rows
        found, matches, good = np.empty((2, len(rows))), list[Match](), 0
        _misfits(self._times_s[rows], pupil.due_s, found)
        cost = found[1] / np.sqrt(self._worth[rows] + 1e-9) / np.where(self._manual[rows], BY_HAND_FAVOUR, 1)
        for at in [at for at in cost.argsort(kind="stable").tolist() if found[1, at] < ALIKE_S][:TRIED]:
            teacher, delay_s = self.teachers[rows[at]], float(found[0, at])
            if one := match(teacher, ears, delay_s - DELAY_SLACK_S, delay_s + DELAY_SLACK_S):
                matches.append(one)
                good += one.odds >= GOOD_ODDS * len(teacher.lessons)
            if good == MATCHES:
                break
        return [one for one in matches if one.odds >= OF_BEST * max(other.odds for other in matches)]


@kernel
def _best_delay(peaks: Floats, chosen: Floats) -> tuple[float, float]:
    """`peaks` are rows of delay, sigmas and slot. Fills `chosen` with each slot's row (or -1) and odds."""
    best, most = 0.0, -1.0
    for trial in range(len(peaks) + 1):
        if trial < len(peaks) and peaks[trial, 1] ** 2 / 2 < CHANCE_ODDS + 1:
            continue
        delay = peaks[trial, 0] if trial < len(peaks) else best
        for slot in range(len(chosen)):
            chosen[slot, 0], chosen[slot, 1] = -1.0, 0.0
        for row in range(len(peaks)):
            slip, slot = (peaks[row, 0] - delay) / SLIP_S, int(peaks[row, 2])
            odds = peaks[row, 1] ** 2 / 2 - CHANCE_ODDS - slip * slip / 2
            if abs(slip) < SLIP_REACH and odds > chosen[slot, 1]:
                chosen[slot, 0], chosen[slot, 1] = row, odds
        total = 0.0
        for slot in range(len(chosen)):
            total += min(chosen[slot, 1], MOST_ODDS) + 1e-3 * chosen[slot, 1]
        if total > most:
            best, most = delay, total
    return best, most


def match(teacher: Teacher, ears: dict[Slot, tuple[Ear, float]], earliest_s: float, latest_s: float) -> Match | None:
    """Whether the teacher's waveforms come again, at all stations together, after a delay between those two."""
    slots, parts = list[Slot](), []
    for slot, lesson in teacher.lessons.items():
        if lesson.template and slot in ears:
            ear, start_s = ears[slot]
            at_s = lesson.at_s - start_s
            found = correlate(lesson.template, ear.traces, at_s + earliest_s, at_s + latest_s)
            parts += [(offset_s - at_s, sigmas, len(slots)) for offset_s, sigmas in found]
            slots.append(slot)
    if not parts:
        return None
    chosen = np.empty((len(slots), 2))
    delay_s, odds = _best_delay(np.array(parts), chosen)
    echoes = {}
    for slot, (row, earned) in zip(slots, chosen.tolist(), strict=True):
        if row >= 0:
            lesson, peak = teacher.lessons[slot], parts[int(row)]
            echoes[slot] = Echo(lesson.at_s + peak[0], min(earned, MOST_ODDS), lesson)
    return Match(teacher, delay_s, odds, echoes) if odds >= TWIN_ODDS + TWIN_ODDS_EACH * len(slots) else None
