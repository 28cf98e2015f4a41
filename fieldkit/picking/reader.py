"""Reading a whole event, by the method that the settings choose."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import isfinite

import numpy as np

from fieldkit.association.ground import Ground
from fieldkit.domain.pick import Pick
from fieldkit.domain.station import Network
from fieldkit.domain.times import to_ns
from fieldkit.picking.apart import BEFORE_NEXT_S, read_apart
from fieldkit.picking.ear import PHASES, Reading
from fieldkit.picking.evidence import P, S
from fieldkit.picking.hearing import Brief, Hearing, Post, hear
from fieldkit.picking.maeda import read_maeda
from fieldkit.picking.network import read_together
from fieldkit.picking.sizes import read_sizes
from fieldkit.picking.teachers import School, Teacher, teacher_of
from fieldkit.settings.picking import PickingSettings


class Reader:
    """Holds no state that changes, so threads may share it."""

    def __init__(self, ground: Ground, network: Network, codes: Iterable[str], settings: PickingSettings) -> None:
        """`codes` are the stations that have records."""
        self.ground, self.network, self.settings = ground, network, settings
        self.band_hz = settings.low_hz, settings.high_hz
        self.columns = {code: 2 * n for n, code in enumerate(sorted({code.upper() for code in codes}))}

    def hear(self, brief: Brief) -> tuple[Hearing, Teacher]:
        """The first reading, which needs no other event."""
        hearing = hear(brief, self.ground, self.band_hz, self.network)
        return hearing, teacher_of(hearing, self.columns)

    def read(self, hearing: Hearing, pupil: Teacher, school: School, teachers: Sequence[int]) -> list[Pick]:
        """The event's picks, with the help of these rows of the school."""
        if self.settings.method == "maeda":
            return [pick for post in hearing.posts for pick in self._picks(hearing, post, self._plainly(post))]
        together = [post for post in hearing.posts if post.expected_s]
        alone = [post for post in hearing.posts if not post.expected_s]
        readings = self._together(hearing, together, pupil, school, teachers) + read_apart(alone, hearing, self.ground)
        pairs = zip(together + alone, readings, strict=True)
        return [pick for post, own in pairs for pick in self._picks(hearing, post, own)]

    def _together(
        self, hearing: Hearing, posts: Sequence[Post], pupil: Teacher, school: School, teachers: Sequence[int]
    ) -> list[list[Reading]]:
        if hearing.source is None or not posts:
            return []
        codes = [post.code for post in posts]
        learnt = np.hstack([school.terms(teachers, hearing.source), [[0, 0], [0, 0], [1, 1]]])
        terms = learnt[:, [self.columns.get(code, -2) + phase for code in codes for phase in (P, S)]]
        ears = {
            (code, n): held for code, post in zip(codes, posts, strict=True) for n, held in enumerate(post.ears) if held
        }
        return read_together(hearing.source, posts, self.ground, terms, school.matches(teachers, pupil, ears))

    def _plainly(self, post: Post) -> list[Reading]:
        for guide, held in zip(post.guides, post.ears, strict=True):
            if guide and held:
                until_s = post.until_s - BEFORE_NEXT_S - held[1]
                readings = read_maeda(held[0].waveform, guide.at_s - held[1], until_s, self.band_hz)
                if guide.phase == S and readings:  # The recorder shows no P: what was read is S.
                    readings[0].phase, readings[0].polarity = S, ""
                    return readings[:1]
                return readings
        return []

    def _picks(self, hearing: Hearing, post: Post, readings: Sequence[Reading]) -> list[Pick]:
        picks = []
        for take in post.takes:
            own = [reading for reading in readings if reading.waveform is take.waveform]
            if own:
                until_ns = to_ns(post.until_s - BEFORE_NEXT_S - take.start_s) if isfinite(post.until_s) else None
                offsets_ns = {PHASES[reading.phase]: reading.offset_ns for reading in own}
                sizes = read_sizes(take.waveform, post.station, offsets_ns, self.settings, until_ns)
                picks += [reading.pick(hearing.brief.event, **sizes[PHASES[reading.phase]]) for reading in own]
        return picks
