"""The stations of an event whose times cannot be predicted. Each is read alone; S-P is then held against the rest."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from fieldkit.association.ground import LOOSE_CLOCK_S, Ground
from fieldkit.domain.station import VP_VS
from fieldkit.picking.alone import read_s_after
from fieldkit.picking.ear import Reading
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import Hearing, Post

BEFORE_NEXT_S = 0.2
"""A reading stops this long before the next event arrives."""
LAG_FACTOR, LAG_SLACK_S = 1.35, 0.3
"""S-P may differ from what the other stations imply by this factor, and this much more."""


def _s_of(post: Post, lags_s: tuple[float, float] = (0.0, inf)) -> Reading | None:
    p_s, held, guide = post.first_s(P), post.ears[S] or post.ears[P], post.guides[S]
    if p_s is None or held is None or (guide and guide.mode != "automatic"):
        return post.first[S]
    return read_s_after(held[0], p_s - held[1], (lags_s[0], min(lags_s[1], post.until_s - BEFORE_NEXT_S - p_s)))


def _lag_s(post: Post, s: Reading | None) -> float | None:
    p_s, held = post.first_s(P), post.ears[S] or post.ears[P]
    return None if s is None or p_s is None or held is None else s.offset_s + held[1] - p_s


def _wadati_origin_s(posts: Sequence[Post], readings: Sequence[Reading | None]) -> float | None:
    """The weighted median of the origin times that each station's S-P gives, if two or more give one."""
    origins = sorted(
        (p_s - lag_s / (VP_VS - 1), 1 / s.sigma_s)
        for post, s in zip(posts, readings, strict=True)
        if s and post.clock_s <= LOOSE_CLOCK_S and (lag_s := _lag_s(post, s)) and (p_s := post.first_s(P)) is not None
    )
    left = sum(weight for _, weight in origins) / 2
    for origin_s, weight in origins if len(origins) > 1 else ():
        left -= weight
        if left <= 0:
            return origin_s
    return None


def _due_s(post: Post, hearing: Hearing, origin_s: float | None, ground: Ground) -> float | None:
    """The S-P to be expected: from the source if the station has a place, else from the Wadati line."""
    p_s = post.first_s(P)
    if hearing.source is not None and post.station.placed:
        expected_s = ground.expected_s(hearing.source, post.station)
        return expected_s[S] - expected_s[P]
    if origin_s is None or p_s is None or post.clock_s > LOOSE_CLOCK_S or p_s < origin_s:
        return None
    return (VP_VS - 1) * (p_s - origin_s)


def read_apart(posts: Sequence[Post], hearing: Hearing, ground: Ground) -> list[list[Reading]]:
    """For each post, P where association or a person found it, and the S that follows."""
    first = [_s_of(post) for post in posts]
    origin_s = _wadati_origin_s(posts, first) if hearing.source is None else float(hearing.source[-1])
    readings = []
    for post, s in zip(posts, first, strict=True):
        due_s, lag_s = _due_s(post, hearing, origin_s, ground), _lag_s(post, s)
        if due_s is not None:
            lags_s = due_s / LAG_FACTOR - LAG_SLACK_S, due_s * LAG_FACTOR + LAG_SLACK_S
            s = s if lag_s and lags_s[0] <= lag_s <= lags_s[1] else _s_of(post, lags_s)
        readings.append([reading for reading in (post.first[P], s) if reading])
        for reading in readings[-1]:
            reading.method = "alone"
    return readings
