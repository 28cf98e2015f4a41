"""Two ways from one strong onset to an event: through a source in the model, or by plain coincidence."""

from __future__ import annotations

from math import nan
from statistics import median

import numpy as np

from fieldkit.association.fit import CHOSEN, EXPECTED, ORIGIN
from fieldkit.association.ground import LOCATING_STATIONS, Ground
from fieldkit.association.pool import Pool, Proposal, Rows
from fieldkit.picking.onsets import PHASE, SCORE, STRENGTH
from fieldkit.picking.pairs import LAG_S, best_pair

SEEN_STRENGTH = 4.5
"""A station has seen an event if an onset this strong comes on time. Steady noise gives one in a few minutes."""
LONE_ODDS = 3.0
"""With no predicted time to back it, a P needs these log odds."""
SHIFT_ODDS = 4.5
"""The log odds against a clock being wrong by seconds, or against its being wrong by just the amount needed."""
LEAST_SHIFT_S = 0.6
SLACK_SIGMAS = 3.0


def _alone(pool: Pool, rows: Rows, site: int, around_s: float, reach_s: float, lag_s: float) -> tuple[list[int], float]:
    """The rows of a site's likeliest P, and S if it has one, with their score."""
    own = rows[pool.sites[rows] == site]
    p, s, score = best_pair(pool.onsets[own], around_s, reach_s, lag_s)
    return [int(own[at]) for at in (p, s) if at >= 0], score


def _take(pool: Pool, proposal: Proposal, site: int, rows: list[int]) -> None:
    proposal.taken[site] = rows
    proposal.spans[site] = float(pool.times_s[rows[0]]), float(pool.times_s[rows[-1]])


def _is_clear(pool: Pool, rows: list[int], score: float, ground: Ground) -> bool:
    return bool(rows) and score >= LONE_ODDS and pool.onsets[rows, STRENGTH].max() >= ground.settings.min_strength


def _add_loose(pool: Pool, proposal: Proposal, rows: Rows, around_s: float, ground: Ground) -> int:
    """Add the stations whose times the model cannot check, and count them."""
    added = 0
    for site in np.flatnonzero(~pool.tight).tolist():
        at_s, lag_s = around_s, nan
        if proposal.fit and pool.stations[site].placed:
            at_s, s_s = ground.expected_s(proposal.fit.source, pool.stations[site])
            lag_s = s_s - at_s
        pair, score = _alone(pool, rows, site, at_s, ground.settings.window_s, lag_s)
        if site not in proposal.taken and _is_clear(pool, pair, score, ground):
            _take(pool, proposal, site, pair)
            added += 1
    return added


def by_source(pool: Pool, seed: int, ground: Ground, min_stations: int) -> Proposal | None:
    """The event of the source that best explains the onsets about `seed`, if enough stations have seen it."""
    at_s = float(pool.times_s[seed])
    near = pool.free(at_s, ground.longest_s)
    rows = near[pool.tight[pool.sites[near]]]
    onsets, own = pool.onsets[rows], pool.sites[rows]
    if len(set(own[onsets[:, STRENGTH] >= SEEN_STRENGTH].tolist())) < LOCATING_STATIONS:
        return None
    present = sorted(set(own.tolist()))
    sites = ground.sites([(pool.stations[site], pool.clocks_s[site]) for site in present])
    offers = np.empty((len(rows), 3))
    offers.T[:] = pool.times_s[rows], 2 * np.searchsorted(present, own) + onsets[:, PHASE], onsets[:, SCORE]
    fit = ground.search(sites, offers, present.index(pool.sites[seed]), at_s)
    proposal, seen = Proposal(fit.score, float(fit.source[ORIGIN]), fit=fit, firm=fit.firm), []
    for site, slots in zip(present, fit.slots.reshape(len(present), 2, -1).tolist(), strict=True):
        chosen = [int(slot[CHOSEN]) for slot in slots if slot[CHOSEN] >= 0]
        proposal.spans[site] = slots[0][EXPECTED], slots[1][EXPECTED]
        if any(onsets[at, STRENGTH] >= SEEN_STRENGTH for at in chosen):
            proposal.taken[site] = rows[chosen].tolist()
            seen.append(pool.heard[pool.records[rows[chosen[0]]]].triggered)
    if len(seen) < LOCATING_STATIONS or len(seen) + _add_loose(pool, proposal, near, at_s, ground) < min_stations:
        return None
    return proposal if proposal.firm or sum(seen) >= LOCATING_STATIONS - 1 else None


def _allowed(pool: Pool, proposal: Proposal, site: int, p_s: float, ground: Ground) -> bool:
    """Whether a wave could reach this site at that time, given the sites already taken."""
    for other, (other_s, _) in proposal.spans.items():
        if pool.tight[other] and other != site:
            crossing_s = ground.distance_km(pool.stations[site], pool.stations[other]) / ground.slowest_km_s
            slack_s = ground.settings.tolerance_s + pool.clocks_s[site] + pool.clocks_s[other]
            if abs(p_s - other_s) > crossing_s + SLACK_SIGMAS * slack_s:
                return False
    return True


def _reconsider(pool: Pool, proposal: Proposal, rows: Rows, first: int, ground: Ground) -> None:
    """The seed may have been a local burst: read its station again about the time that the others give."""
    others_s = [p_s for site, (p_s, _) in proposal.spans.items() if site != first]
    if len(others_s) > 1:
        pair, score = _alone(pool, rows, first, median(others_s), ground.settings.window_s, nan)
        if _is_clear(pool, pair, score, ground) and (
            not pool.tight[first] or _allowed(pool, proposal, first, float(pool.times_s[pair[0]]), ground)
        ):
            _take(pool, proposal, first, pair)
    proposal.origin_s = median(map(pool.origin_s, proposal.taken.values()))


def by_coincidence(pool: Pool, seed: int, ground: Ground, min_stations: int) -> Proposal | None:
    """The event made of each station's own P and S about `seed`, where no source can be or has been fitted."""
    at_s, first = float(pool.times_s[seed]), int(pool.sites[seed])
    rows = pool.free(at_s, LAG_S[1] + ground.settings.window_s)
    if len(set(pool.sites[rows[pool.onsets[rows, STRENGTH] >= ground.settings.min_strength]].tolist())) < min_stations:
        return None
    pair, score = _alone(pool, rows, first, at_s, 0.0, nan)
    if not _is_clear(pool, pair, score, ground):
        return None
    proposal, p_s = Proposal(score, pool.origin_s(pair)), float(pool.times_s[pair[0]])
    _take(pool, proposal, first, pair)
    for site in np.flatnonzero(pool.tight).tolist():
        reach_s = ground.settings.window_s
        if pool.tight[first]:
            reach_s = ground.distance_km(pool.stations[site], pool.stations[first]) / ground.slowest_km_s
        pair, score = _alone(pool, rows, site, p_s, reach_s, nan)
        clear = site != first and _is_clear(pool, pair, score, ground)
        if clear and _allowed(pool, proposal, site, float(pool.times_s[pair[0]]), ground):
            _take(pool, proposal, site, pair)
    _add_loose(pool, proposal, rows, p_s, ground)
    _reconsider(pool, proposal, rows, first, ground)
    return proposal if len(proposal.taken) >= min_stations else None


def add_shifted(pool: Pool, proposal: Proposal, event: int, ground: Ground) -> None:
    """Take in a station that shows the event clearly but at the wrong time, so that its clock's fault is seen."""
    for site, (p_s, s_s) in list(proposal.spans.items()):
        held = proposal.taken.get(site, [])
        if not pool.tight[site] or (
            len(held) == 2 and pool.onsets[held, STRENGTH].min() >= ground.settings.min_strength
        ):
            continue
        rows = pool.free(p_s, ground.settings.window_s + s_s - p_s, event)
        pair, score = _alone(pool, rows, site, p_s, ground.settings.window_s, s_s - p_s)
        far = len(pair) == 2 and abs(pool.times_s[pair[0]] - p_s) > LEAST_SHIFT_S
        if far and score - SHIFT_ODDS > max(pool.onsets[held, SCORE].sum(), LONE_ODDS):
            _take(pool, proposal, site, pair)
            pool.claim({site: proposal.spans[site]}, event)
