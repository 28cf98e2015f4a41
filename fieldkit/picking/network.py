"""The second reading of an event: every station in the narrow window that the others, and the neighbours, leave it."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, inf

import numpy as np

from fieldkit.association.fit import AT, DELAY, DEPTH, EXPECTED, ODDS, ORIGIN, SLACK, SLOT, STRAY
from fieldkit.association.ground import Fit, Ground
from fieldkit.dsp.filters import Floats
from fieldkit.picking.alone import AFTER_P_S, read_at
from fieldkit.picking.ear import Reading
from fieldkit.picking.evidence import P
from fieldkit.picking.hearing import Post
from fieldkit.picking.offers import PLAIN_ODDS, SAME_WAVE_S, echo_sigma_s, gather
from fieldkit.picking.teachers import Echo, Match
from fieldkit.picking.timing import first_motion
from fieldkit.picking.weighing import weigh

LEAST_SLACK_S = 0.06
"""However well the neighbours agree, onsets are found only to a block or so."""
RETRIED, RETRY_S = 2, 1.5
"""For a poorly explained event, the search is run again from this many P onsets so near the earliest expected one: with
station terms, another reading of the nearest station may fit better."""
ALONE_ODDS, ECHO_EXTRA_ODDS = 2.0, 1.7
"""What a pick must earn by itself, and how much more if it is an echo, of which several are tried. Steady noise does
that in about one window of five hundred."""
BACKED_ODDS, BACKING_ODDS = 0.5, 2.5
"""But the record is no mere noise if its two phases together earn the second of these; then the first will do."""
STRAY_ODDS = 2.5
"""An echo that loses this much for missing its time, and is left doubtful, has slipped."""
SHARPER = 2.0
"""An echo replaces the trace's own reading only if it is this many times as sharp, for it may have slipped a cycle."""
MOST_DOUBT_S = 0.4
CHANCE_DOUBT_S = 0.25
"""Added to every pick of an event that noise could have made."""


def _sites(posts: Sequence[Post], ground: Ground, terms: Floats) -> Floats:
    sites = ground.sites([(post.station, 0.0) for post in posts])
    term_s, scatter_s, left = terms.reshape(3, -1, 2)
    clocks_s = np.array([[post.clock_s] for post in posts])
    sites[:, DELAY:SLACK] += term_s
    sites[:, SLACK:STRAY] = np.sqrt(left * sites[:, SLACK:STRAY] ** 2 + scatter_s**2 + clocks_s**2 + LEAST_SLACK_S**2)
    sites[:, STRAY:] *= np.sqrt(left)
    return sites


def _refit(source: Floats, matches: Sequence[Match], sites: Floats, offers: Floats, ground: Ground) -> Fit:
    starts = [tuple(source)]
    for one in matches:
        if one.teacher.source is not None:
            starts.append((*one.teacher.source[:ORIGIN], one.teacher.source[ORIGIN] + one.delay_s))
    fit = ground.fit(sites, offers, np.array(starts))
    if fit.complete:
        return fit
    slot = int(fit.slots[:, EXPECTED].argmin())
    near = offers[(offers[:, SLOT] == slot) & (np.abs(offers[:, AT] - fit.slots[slot, EXPECTED]) < RETRY_S)]
    seeds = near[np.argsort(-near[:, ODDS], kind="stable")[:RETRIED]]
    others = [ground.search(sites, offers, slot // 2, at_s) for at_s, _, odds in seeds.tolist() if odds >= ALONE_ODDS]
    return max([fit, *others], key=lambda one: one.score)


def _own_reading(post: Post, phase: int, at_s: float, p_s: float) -> Reading | None:
    held, guide = post.ears[phase], post.guides[phase]
    if held is None:
        return None
    if guide and post.first[phase] and abs(guide.at_s - at_s) <= SAME_WAVE_S / 2:
        return post.first[phase]
    return read_at(held[0], phase, at_s - held[1], "network", p_s + AFTER_P_S - held[1])


def _with_echo(post: Post, phase: int, own: Reading | None, echo: Echo) -> Reading | None:
    """The echo's time, if it is much sharper than the trace's own onset. A person's pick always leads."""
    held, sigma_s = post.ears[phase], echo_sigma_s(echo)
    if held is None or (own and not echo.lesson.manual and own.sigma_s <= SHARPER * sigma_s):
        return own
    ear, offset_s = held[0], echo.at_s - held[1]
    reading = Reading(ear.waveform, phase, offset_s, sigma_s, own.channel if own else ear.traces.letters[0], "similar")
    if own and not echo.lesson.manual and own.sigma_s < 2 * sigma_s:
        reading.sigma_s = hypot(sigma_s, (own.offset_s - offset_s) / 2)
    if phase == P:
        reading.polarity = first_motion(ear.waveform, offset_s, ear.traces.bank.low_hz, ear.traces)[1]
    return reading


def read_together(
    source: Floats, posts: Sequence[Post], ground: Ground, terms: Floats, matches: Sequence[Match]
) -> list[list[Reading]]:
    """The readings of each post. `terms` has the rows of `School.terms`, with a column for each of their slots."""
    offers, echoes = gather(posts, matches)
    fit, verdicts = _refit(source, matches, _sites(posts, ground, terms), offers, ground), np.empty((2 * len(posts), 3))
    weigh(offers, fit.slots, fit.source[DEPTH], verdicts)
    chance_s = 0.0 if fit.firm else CHANCE_DOUBT_S
    readings: list[list[Reading]] = [[] for _ in posts]
    for post, own, pair in zip(posts, readings, verdicts.reshape(-1, 2, 3).tolist(), strict=True):
        p_s, proofs = -inf, [max(earned - ECHO_EXTRA_ODDS * (row in echoes), 0) for row, earned, _ in pair]
        for phase, (row, earned, doubt_s) in enumerate(pair):
            if earned < BACKED_ODDS or (proofs[phase] < ALONE_ODDS and sum(proofs) < BACKING_ODDS):
                continue
            if row in echoes and earned < min(offers[int(row), ODDS] - STRAY_ODDS, PLAIN_ODDS):
                continue
            reading = _own_reading(post, phase, float(offers[int(row), AT]), p_s)
            if row in echoes:
                reading = _with_echo(post, phase, reading, echoes[int(row)])
            if reading:
                reading.sigma_s = hypot(reading.sigma_s, min(doubt_s, MOST_DOUBT_S), chance_s)
                own.append(reading)
                p_s = float(offers[int(row), AT])
    return readings
