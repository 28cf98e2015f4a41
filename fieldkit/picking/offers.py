"""What may fill each slot of an event: onsets, the echoes of similar events, and people's readings."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from math import exp, hypot

import numpy as np

from fieldkit.association.fit import AT, ODDS, SLOT
from fieldkit.dsp.filters import Floats
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import PERSON_ODDS, Post
from fieldkit.picking.onsets import PHASE, SCORE, TIME, onsets_in
from fieldkit.picking.teachers import Echo, Match
from firmware_formats.jit import kernel

FAINTEST = 1.5
"""The least strength of an onset in a narrow window."""
SAME_WAVE_S = 0.1
ECHO_ODDS = 0.5
"""Added to an echo's log odds, which are for a narrower window than an onset's."""
RINGING_S, PLAIN_ODDS = 0.7, 2.5
"""An echo of an automatic pick with no onset of its own yields to so plain an onset that near: it has slipped."""
MOST_ECHO_ODDS = 4.5
"""An echo of an automatic pick is no surer than that pick was of being the right wave."""
SHARED = 0.3
"""An onset and an echo of one wave rest on much the same samples, so the lesser adds only this share of its odds."""
LEAST_ECHO_SIGMA_S = 0.01
ECHO_SIGMA_S = 0.08
"""An echo with no odds to spare may have slipped a cycle, by about this."""


def _onsets(site: int, post: Post) -> list[Floats]:
    """The offers of a station's own onsets, but for those that another event holds."""
    parts = []
    for phase, held in enumerate(post.ears):
        if held is None or (phase == S and held is post.ears[P]):
            continue
        ear, start_s = held
        onsets = onsets_in(ear.waveform, ear.power, ear.traces.start_s, FAINTEST)
        if post.ears[P] is not post.ears[S]:
            onsets = onsets[onsets[:, PHASE] == phase]
        offers = np.add(onsets[:, [TIME, PHASE, SCORE]], (start_s, 2 * site, 0))
        for at_s in post.others_s:
            offers = offers[np.abs(offers[:, AT] - at_s) > 2 * SAME_WAVE_S]
        parts.append(offers)
    for guide in post.guides:
        if guide and guide.mode != "automatic":
            slot = 2 * site + guide.phase
            parts = [
                *(offers[offers[:, SLOT] != slot] for offers in parts),
                np.array([(guide.at_s, slot, PERSON_ODDS)]),
            ]
    return parts


def echo_sigma_s(echo: Echo) -> float:
    """The uncertainty of the time that an echo gives."""
    return hypot(echo.lesson.sigma_s, LEAST_ECHO_SIGMA_S, ECHO_SIGMA_S * exp(-echo.odds / 2))


def _agreed(echoes: Sequence[Echo]) -> Echo:
    """The weighted median of what several teachers say, with the best odds among those near it."""
    ordered = sorted([echo for echo in echoes if echo.lesson.manual] or echoes, key=lambda echo: echo.at_s)
    weights = list(accumulate(echo_sigma_s(echo) ** -2 for echo in ordered))
    middle = ordered[bisect_left(weights, weights[-1] / 2)]
    return middle._replace(odds=max(echo.odds for echo in ordered if abs(echo.at_s - middle.at_s) <= SAME_WAVE_S))


def _echoes(posts: Sequence[Post], matches: Sequence[Match]) -> dict[int, Echo]:
    echoes = {}
    for site, post in enumerate(posts if matches else ()):
        for phase, guide in enumerate(post.guides):
            heard = [one.echoes[post.code, phase] for one in matches if (post.code, phase) in one.echoes]
            if heard and not (guide and guide.mode != "automatic"):
                echoes[2 * site + phase] = _agreed(heard)
    return echoes


@kernel
def _unite(offers: Floats, first_echo: int) -> None:
    """An onset at the time of an echo is the same wave: they become one offer."""
    for echo in range(first_echo, len(offers)):
        backing = rival = 0.0
        for row in range(first_echo):
            apart_s = abs(offers[row, AT] - offers[echo, AT]) if offers[row, SLOT] == offers[echo, SLOT] else np.inf
            if apart_s <= SAME_WAVE_S:
                backing, offers[row, ODDS] = max(backing, offers[row, ODDS]), -np.inf
            elif apart_s <= RINGING_S:
                rival = max(rival, offers[row, ODDS])
        if rival >= PLAIN_ODDS and backing < rival / 2 and offers[echo, ODDS] <= MOST_ECHO_ODDS + ECHO_ODDS:
            offers[echo, ODDS] = min(offers[echo, ODDS], rival - PLAIN_ODDS)
        offers[echo, ODDS] = max(offers[echo, ODDS], backing) + SHARED * min(offers[echo, ODDS], backing)


def _odds(echo: Echo) -> float:
    """A good echo of a manual pick beats any onset."""
    return (echo.odds * (1 + SHARED) if echo.lesson.manual else min(echo.odds, MOST_ECHO_ODDS)) + ECHO_ODDS


def gather(posts: Sequence[Post], matches: Sequence[Match]) -> tuple[Floats, dict[int, Echo]]:
    """The table of offers (see `association.fit`), and by row those of them that are echoes."""
    parts = [part for site, post in enumerate(posts) for part in _onsets(site, post)]
    echoes, first_echo = _echoes(posts, matches), sum(map(len, parts))
    parts.append(np.array([(echo.at_s, slot, _odds(echo)) for slot, echo in echoes.items()]).reshape(-1, 3))
    offers = np.ascontiguousarray(np.concatenate(parts))
    _unite(offers, first_echo)
    return offers, dict(enumerate(echoes.values(), first_echo))
