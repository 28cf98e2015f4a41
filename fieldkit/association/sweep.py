"""From the onsets of overlapping records to their events: the best explained first, then what is left."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldkit.association import propose
from fieldkit.association.ground import Ground
from fieldkit.association.pool import FREE, Heard, Pool, Proposal, Rows
from fieldkit.domain.event import Candidate
from fieldkit.picking.onsets import SCORE, STRENGTH
from fieldkit.picking.pairs import SAME_WAVE_S
from fieldkit.picking.traces import Flags

RECALLED = 50
"""A new proposal is compared with this many before it; missing a repeat costs only time."""
SAME_EVENT_S = 2.0
"""Origins closer than this are one event seen twice, by different stations or as a doubled onset."""


class Found(NamedTuple):
    """An event."""

    candidate: Candidate
    firm: bool
    """Noise could not have made it. Otherwise its recorders' starting together is what vouches for it."""


def _cover(pool: Pool, rows: Sequence[int], tried: Flags) -> None:
    """Mark the other readings of the same waves, which would only lead to the same source again."""
    for row in rows:
        near = pool.between(pool.times_s[row] - SAME_WAVE_S, pool.times_s[row] + SAME_WAVE_S)
        tried[near] |= pool.sites[near] == pool.sites[row]


def _proposals(pool: Pool, seeds: Rows, ground: Ground, min_stations: int) -> list[tuple[float, int, Proposal]]:
    """A heap of the sources to which the seeds lead. Those beyond doubt come with their onsets already claimed."""
    tried, heap = np.zeros(len(pool.sites), dtype=bool), list[tuple[float, int, Proposal]]()
    for seed in seeds.tolist():
        if tried[seed] or pool.owners[seed] != FREE:
            continue
        proposal = propose.by_source(pool, seed, ground, min_stations)
        known = proposal is not None and any(set(proposal.rows) == set(other.rows) for _, _, other in heap[-RECALLED:])
        if proposal and not known:
            heap.append((-proposal.score, seed, proposal))
        if proposal and proposal.firm and proposal.fit and proposal.fit.complete and not known:
            pool.claim(proposal.spans, seed)
        else:  # A source reached from two seeds is the best that its onsets allow.
            _cover(pool, [seed, *(proposal.rows if proposal and known else ())], tried)
    heapq.heapify(heap)
    return heap


def _is_new(pool: Pool, proposal: Proposal, events: dict[int, Proposal]) -> bool:
    """A doubtful event rests on its recorders having started, so it must be the only one in their records."""
    if any(abs(proposal.origin_s - event.origin_s) < SAME_EVENT_S for event in events.values()):
        return False
    if proposal.firm:
        return True
    used = {record for event in events.values() for record in pool.records[event.rows].tolist()}
    return used.isdisjoint(pool.records[proposal.rows].tolist())


def _by_sources(pool: Pool, seeds: Rows, ground: Ground, min_stations: int) -> dict[int, Proposal]:
    """Events by the row of their seed, which is also their number as owners."""
    heap, events = _proposals(pool, seeds, ground, min_stations), dict[int, Proposal]()
    while heap:
        _, seed, proposal = heapq.heappop(heap)
        owners = pool.owners[proposal.rows]
        if ((owners == FREE) | (owners == seed)).all():
            if _is_new(pool, proposal, events):
                events[seed] = proposal
            if seed in events or proposal.firm:
                pool.claim(proposal.spans, seed)
        elif pool.owners[seed] == FREE and (again := propose.by_source(pool, seed, ground, min_stations)):
            heapq.heappush(heap, (-again.score, seed, again))
    for seed, event in events.items():
        if event.firm:
            propose.add_shifted(pool, event, seed, ground)
    return events


def find_events(heard: Sequence[Heard], ground: Ground, min_stations: int) -> list[Found]:
    """The events in a group of records, given in order of time."""
    pool = Pool(heard, ground)
    seeds = np.flatnonzero(pool.onsets[:, STRENGTH] >= ground.settings.min_strength)
    seeds = seeds[np.argsort(-pool.onsets[seeds, SCORE], kind="stable")]
    events = _by_sources(pool, seeds[pool.tight[pool.sites[seeds]]], ground, min_stations)
    for seed in seeds[pool.onsets[seeds, SCORE] >= propose.LONE_ODDS].tolist():
        if pool.owners[seed] == FREE and (proposal := propose.by_coincidence(pool, seed, ground, min_stations)):
            events[len(pool.sites) + seed] = proposal
            pool.claim(proposal.spans, seed)
    return [Found(pool.candidate(event), event.firm) for event in sorted(events.values(), key=lambda e: e.origin_s)]
