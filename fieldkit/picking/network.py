"""The second reading of an event: every station in the narrow window that the others, and the neighbours, leave it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from math import exp, hypot, inf, log, sqrt

import numpy as np

from fieldkit.association import fit as fitting
from fieldkit.association.fit import (
    AT,
    CHOSEN,
    DELAY,
    EXPECTED,
    LEAST_LAG_S,
    ODDS,
    SIGMA,
    SLOPES,
    SLOT,
    USUAL_SIGMA_S,
    WEIGHT,
    covariance,
    penalty,
)
from fieldkit.association.ground import Ground
from fieldkit.dsp.filters import Floats
from fieldkit.picking.alone import AFTER_P_S, read_at
from fieldkit.picking.ear import Reading
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import PERSON_ODDS, Hearing, Post
from fieldkit.picking.onsets import PHASE, SCORE, TIME, onsets_in
from fieldkit.picking.teachers import Echo, Match
from fieldkit.picking.timing import first_motion
from firmware_formats.jit import kernel

FAINTEST = 1.5
"""The least strength of an onset in a narrow window."""
ALONE_ODDS = 2.0
"""What a pick must earn by itself. In steady noise, about one window in a hundred holds an onset that does."""
BACKED_ODDS, BACKING_ODDS = 0.5, 3.0
"""But the record is no mere noise if its other phase has earned the second of these, and then the first will do."""
SAME_WAVE_S = 0.1
ECHO_ODDS = 1.0
"""An echo's log odds are for the whole of a narrow window, and an onset's for a wider one."""
LEAST_ECHO_SIGMA_S = 0.01
ECHO_SIGMA_S = 0.08
"""An echo with no odds to spare may have slipped a cycle, by about this."""
MOST_LEVERAGE = 0.9
MOST_DOUBT_S = 0.4
ROW, EARNED, DOUBT = range(3)


@kernel
def _weigh(offers: Floats, slots: Floats, depth_km: float, verdicts: Floats) -> None:
    """Judge each slot's offers by the time that all the other slots predict for it.

    A verdict is the best offer's row (or -1), what it earns, and the rms distance from it to its rivals and to none.
    """
    matrix = np.empty((4, 4))
    covariance(slots, depth_km, matrix)
    for s in range(len(slots)):
        variance, expected = 0.0, slots[s, EXPECTED]
        for i in range(4):
            for j in range(4):
                variance += slots[s, SLOPES + i] * matrix[i, j] * slots[s, SLOPES + j]
        leverage = min(variance * slots[s, WEIGHT], MOST_LEVERAGE)
        if slots[s, CHOSEN] >= 0:
            expected -= (offers[int(slots[s, CHOSEN]), AT] - expected) * leverage / (1 - leverage)
        sigma = sqrt(slots[s, SIGMA] ** 2 + variance / (1 - leverage))
        middle = (slots[s, EXPECTED] + slots[s ^ 1, EXPECTED]) / 2
        best, most, earnings = -1, -np.inf, np.empty(len(offers))
        for row in range(len(offers)):
            earnings[row] = -np.inf
            if offers[row, SLOT] == s and (offers[row, AT] - middle) * (1 if s & 1 else -1) > LEAST_LAG_S:
                missed = penalty((offers[row, AT] - expected) / sigma)
                earnings[row] = offers[row, ODDS] - missed - log(max(sigma / USUAL_SIGMA_S, 0.5))
                if earnings[row] > most:
                    best, most = row, earnings[row]
        total = squares = 0.0
        if best >= 0:
            total, squares = 1.0, (offers[best, AT] - expected) ** 2 + sigma * sigma
            for row in range(len(offers)):
                if earnings[row] > -5:
                    total += exp(earnings[row])
                    squares += exp(earnings[row]) * (offers[row, AT] - offers[best, AT]) ** 2
        verdicts[s, ROW], verdicts[s, EARNED], verdicts[s, DOUBT] = best, most, sqrt(squares / max(total, 1.0))


def _onset_offers(posts: Sequence[Post], hearing: Hearing) -> Floats:
    """Every onset that no other event holds. A person's reading is the only offer for its slot."""
    parts = []
    for site, post in enumerate(posts):
        code = post.station.code.upper()
        taken_s = [guide.at_s for guide in hearing.brief.others if guide.station.upper() == code]
        for phase, held in enumerate(post.ears):
            if held is None or (phase == S and held is post.ears[P]):
                continue
            ear, start_s = held
            onsets = onsets_in(ear.waveform, ear.power, ear.traces.start_s, FAINTEST)
            if post.ears[P] is not post.ears[S]:
                onsets = onsets[onsets[:, PHASE] == phase]
            offers = onsets[:, [TIME, PHASE, SCORE]] + (start_s, 2 * site, 0)
            for at_s in taken_s:
                offers = offers[np.abs(offers[:, AT] - at_s) > 2 * SAME_WAVE_S]
            parts.append(offers)
    offers = np.concatenate(parts) if parts else np.empty((0, 3))
    for site, post in enumerate(posts):
        for guide in post.guides:
            if guide and guide.mode != "automatic":
                slot = 2 * site + guide.phase
                offers = np.vstack([offers[offers[:, SLOT] != slot], (guide.at_s, slot, PERSON_ODDS)])
    return np.ascontiguousarray(offers)


def _echo_sigma_s(echo: Echo) -> float:
    return hypot(echo.lesson.sigma_s, LEAST_ECHO_SIGMA_S, ECHO_SIGMA_S * exp(-echo.odds / 2))


def _agreed(echoes: Sequence[Echo]) -> Echo:
    """The weighted median of what several teachers say, with the best odds among those near it."""
    ordered = sorted(echoes, key=lambda echo: echo.at_s)
    weights = list(accumulate(_echo_sigma_s(echo) ** -2 for echo in ordered))
    middle = ordered[bisect_left(weights, weights[-1] / 2)]
    return middle._replace(odds=max(echo.odds for echo in ordered if abs(echo.at_s - middle.at_s) <= SAME_WAVE_S))


def _echoes(posts: Sequence[Post], matches: Sequence[Match]) -> dict[int, Echo]:
    """By slot."""
    echoes = {}
    for site, post in enumerate(posts):
        for phase, guide in enumerate(post.guides):
            slot = post.station.code.upper(), phase
            heard = [one.echoes[slot] for one in matches if slot in one.echoes]
            if heard and not (guide and guide.mode != "automatic"):
                echoes[2 * site + phase] = _agreed(heard)
    return echoes


@kernel
def _add_echo_odds(offers: Floats, first_echo: int) -> None:
    """An onset at the time of an echo is the same wave: they become one offer."""
    for echo in range(first_echo, len(offers)):
        backing = 0.0
        for row in range(first_echo):
            if offers[row, SLOT] == offers[echo, SLOT] and abs(offers[row, AT] - offers[echo, AT]) <= SAME_WAVE_S:
                backing, offers[row, ODDS] = max(backing, offers[row, ODDS]), -np.inf
        offers[echo, ODDS] += backing


def _own_reading(post: Post, phase: int, at_s: float, p_s: float) -> Reading | None:
    held, guide = post.ears[phase], post.guides[phase]
    if held is None:
        return None
    if guide and post.first[phase] and abs(guide.at_s - at_s) <= SAME_WAVE_S / 2:
        return post.first[phase]
    return read_at(held[0], phase, at_s - held[1], "network", p_s + AFTER_P_S - held[1])


def _with_echo(post: Post, phase: int, own: Reading | None, echo: Echo) -> Reading | None:
    """The echo's time, unless the trace's own onset agrees with it and is sharper than the teacher's was."""
    held, sigma_s = post.ears[phase], _echo_sigma_s(echo)
    if held is None:
        return own
    ear, offset_s = held[0], echo.at_s - held[1]
    if own and not echo.lesson.manual and own.sigma_s <= sigma_s:
        return own
    reading = Reading(ear.waveform, phase, offset_s, sigma_s, ear.traces.letters[0], "similar")
    if own:
        reading.channel = own.channel
        if not echo.lesson.manual and own.sigma_s < 2 * sigma_s:
            reading.sigma_s = hypot(sigma_s, (own.offset_s - offset_s) / 2)
    if phase == P:
        reading.polarity = first_motion(ear.waveform, offset_s, ear.traces.bank.low_hz)[1]
    return reading


def read_together(
    hearing: Hearing, posts: Sequence[Post], ground: Ground, terms: Floats, matches: Sequence[Match]
) -> list[list[Reading]]:
    """The readings of each post. `terms` holds, for each of their slots, its term and what is left of the error."""
    assert hearing.source is not None
    sites = ground.sites([(post.station, post.clock_s) for post in posts], terms[1].reshape(-1, 2))
    sites[:, DELAY : DELAY + 2] += terms[0].reshape(-1, 2)
    offers, echoes = _onset_offers(posts, hearing), _echoes(posts, matches)
    first_echo = len(offers)
    if echoes:
        offers = np.vstack([offers, [(echo.at_s, slot, echo.odds + ECHO_ODDS) for slot, echo in echoes.items()]])
        _add_echo_odds(offers, first_echo)
    starts = [(*hearing.source, 0.0)]
    starts += [
        (*m.teacher.source[:3], m.teacher.source[3] + m.delay_s, 0.0) for m in matches if m.teacher.source is not None
    ]
    fit, verdicts = ground.fit(sites, offers, np.array(starts)), np.empty((2 * len(posts), 3))
    _weigh(offers, fit.slots, fit.source[fitting.DEPTH], verdicts)
    readings: list[list[Reading]] = []
    for site, (post, pair) in enumerate(zip(posts, verdicts.reshape(-1, 2, 3).tolist(), strict=True)):
        readings.append([])
        p_s = -inf
        for phase, (row, earned, doubt_s) in enumerate(pair):
            if earned < (BACKED_ODDS if pair[1 - phase][EARNED] >= BACKING_ODDS else ALONE_ODDS):
                continue
            reading = _own_reading(post, phase, float(offers[int(row), AT]), p_s)
            if row >= first_echo:
                reading = _with_echo(post, phase, reading, echoes[2 * site + phase])
            if reading:
                reading.sigma_s = hypot(reading.sigma_s, min(doubt_s, MOST_DOUBT_S))
                readings[-1].append(reading)
                p_s = float(offers[int(row), AT])
    return readings
