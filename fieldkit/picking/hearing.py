"""The first reading of an event: its source from the onsets that made it, and its records opened where due."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np

from fieldkit.association.fit import CHOSEN, EXPECTED
from fieldkit.association.ground import LOCATING_STATIONS, Fit, Ground
from fieldkit.association.propose import LEAST_SHIFT_S
from fieldkit.domain.record import Waveform
from fieldkit.domain.station import Network, Station
from fieldkit.dsp.filters import Floats
from fieldkit.picking.alone import AFTER_P_S, read_at
from fieldkit.picking.ear import Ear, Reading, listen
from fieldkit.picking.evidence import P, S
from fieldkit.picking.pairs import LAG_S

GUIDE_ODDS, PERSON_ODDS = 6.0, 12.0
MARGIN_S = 1.0
"""A record is opened this far to each side of the expected times, and must reach about as far to be the one chosen."""


class Guide(NamedTuple):
    """What is already known of one phase at one station: an onset that made the event, or a person's reading."""

    station: str
    phase: int
    record: str
    at_s: float
    mode: str = "automatic"


class Take(NamedTuple):
    """A record on the event's time axis."""

    waveform: Waveform
    station: Station
    start_s: float
    clock_s: float


class Brief(NamedTuple):
    """All that is needed to read one event. Its times are seconds after `zero_ns`."""

    event: str
    zero_ns: int
    guides: Sequence[Guide]
    takes: Sequence[Take]
    others: Sequence[Guide] = ()
    """The guides of the events just before and after it."""
    origin: tuple[float, float, float, float] | None = None
    """Someone else's latitude, longitude, depth and origin time, for an event whose guides place it nowhere."""


@dataclass(slots=True)
class Post:
    """One station's part in an event."""

    station: Station
    clock_s: float
    takes: list[Take] = field(default_factory=list)
    guides: list[Guide | None] = field(default_factory=lambda: [None, None])
    expected_s: tuple[float, float] | None = None
    """Of P and S, at a station that is read with the network. Without, it is read alone."""
    ears: list[tuple[Ear, float] | None] = field(default_factory=lambda: [None, None])
    """For P and S, with the time of their record's first sample."""
    first: list[Reading | None] = field(default_factory=lambda: [None, None])
    """The guides, read to the sample."""
    others_s: list[float] = field(default_factory=list)
    """The guides of other events."""
    until_s: float = inf
    """When the next event arrives."""

    @property
    def code(self) -> str:
        return self.station.code.upper()

    def first_s(self, phase: int) -> float | None:
        """The best time for a phase so far: a person's, or else the first reading."""
        guide, reading, ear = self.guides[phase], self.first[phase], self.ears[phase]
        if guide and guide.mode != "automatic":
            return guide.at_s
        return reading.offset_s + ear[1] if reading and ear else None


@dataclass(slots=True)
class Hearing:
    """An event, half read."""

    brief: Brief
    posts: list[Post]
    source: Floats | None


def _posts(brief: Brief, network: Network) -> list[Post]:
    posts: dict[str, Post] = {}
    for take in brief.takes:
        posts.setdefault(take.station.code.upper(), Post(take.station, take.clock_s)).takes.append(take)
    for guide in brief.guides:
        code = guide.station.upper()
        post = posts.get(code) or posts.setdefault(code, Post(network.at(code, brief.zero_ns), 0.0))
        post.guides[guide.phase] = guide
    for post in posts.values():
        own = {guide.record for guide in post.guides if guide}
        post.clock_s = min((t.clock_s for t in post.takes if t.waveform.record.id in own or not own), default=0.0)
    return [posts[code] for code in sorted(posts)]


def _guided_fit(posts: Sequence[Post], ground: Ground) -> Fit | None:
    rows = [
        (guide.at_s, 2 * site + guide.phase, GUIDE_ODDS if guide.mode == "automatic" else PERSON_ODDS)
        for site, post in enumerate(posts)
        for guide in post.guides
        if guide
    ]
    if len({slot // 2 for _, slot, _ in rows}) < LOCATING_STATIONS:
        return None
    sites, offers = ground.sites([(post.station, post.clock_s) for post in posts]), np.array(rows)
    fits = []
    for at_s, slot, _ in sorted(rows)[:: max(len(rows) // 3, 1)]:  # The first may be the one with the bad clock.
        fits.append(ground.search(sites, offers, slot // 2, at_s))
        if fits[-1].complete:
            break
    best = max(fits, key=lambda fit: fit.score)
    return best if (best.slots[:, CHOSEN] >= 0).sum() > max(len(rows) / 2, LOCATING_STATIONS - 1) else None


def _place(brief: Brief, posts: Sequence[Post], ground: Ground) -> Floats | None:
    """Find the source, and give each station that agrees with it its expected times."""
    tight = [post for post in posts if ground.constrains(post.station, post.clock_s)]
    fit = _guided_fit(tight, ground)
    if fit:
        source, expected = fit.source, fit.slots[:, EXPECTED].reshape(-1, 2).tolist()
    elif brief.origin:
        source = ground.source_at(*brief.origin)
        expected = [list(ground.expected_s(source, post.station)) for post in tight]
    else:
        return None
    for post, times_s in zip(tight, expected, strict=True):
        late_s = [abs(guide.at_s - times_s[guide.phase]) for guide in post.guides if guide]
        if len(late_s) < 2 or min(late_s) < LEAST_SHIFT_S:
            post.expected_s = times_s[P], times_s[S]
    return source


def _take_for(post: Post, phase: int, at_s: float) -> Take | None:
    """The record in which to read a phase: the guide's, or else the fullest of those that hold it."""
    guide = post.guides[phase] or post.guides[1 - phase]

    def merit(take: Take) -> tuple[bool, bool, int, float, str]:
        record = take.waveform.record
        inside = MARGIN_S <= at_s - take.start_s <= record.duration_s - MARGIN_S
        return inside, bool(guide and guide.record == record.id), len(record.ground_channels), -take.start_s, record.id

    holding = [take for take in post.takes if 0 < at_s - take.start_s < take.waveform.record.duration_s]
    return holding[0] if len(holding) == 1 else max(holding, key=merit, default=None)


def _open(post: Post, band_hz: tuple[float, float]) -> None:
    guided = [guide.at_s for guide in post.guides if guide]
    if post.expected_s:
        times_s, start_s, stop_s = (
            post.expected_s,
            min(post.expected_s[P], *guided, inf),
            max(post.expected_s[S], *guided, -inf),
        )
    elif guided:
        times_s, start_s, stop_s = (guided[0], guided[-1]), guided[0], min(guided[0] + LAG_S[1], post.until_s)
    else:
        return
    takes = [_take_for(post, phase, times_s[phase]) for phase in (P, S)]
    for phase, take in enumerate(takes):
        if phase == S and take is takes[P]:
            post.ears[S] = post.ears[P]
        elif take:
            ear = listen(take.waveform, start_s - MARGIN_S - take.start_s, stop_s + MARGIN_S - take.start_s, band_hz)
            post.ears[phase] = (ear, take.start_s) if ear else None


def hear(brief: Brief, ground: Ground, band_hz: tuple[float, float], network: Network) -> Hearing:
    """Place the event, open its records and read its guides to the sample."""
    posts = _posts(brief, network)
    source = _place(brief, posts, ground)
    for post in posts:
        known_s = [guide.at_s for guide in post.guides if guide] or post.expected_s or [inf]
        post.others_s = [guide.at_s for guide in brief.others if guide.station.upper() == post.code]
        post.until_s = min((at_s for at_s in post.others_s if at_s > max(known_s)), default=inf)
        _open(post, band_hz)
        for guide, held in zip(post.guides, post.ears, strict=True):
            if guide and held:
                p_s = post.first_s(P) if guide.phase == S else None
                after_s = -inf if p_s is None else p_s + AFTER_P_S - held[1]
                post.first[guide.phase] = read_at(held[0], guide.phase, guide.at_s - held[1], "network", after_s)
    return Hearing(brief, posts, source)
