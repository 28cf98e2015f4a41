"""The source that best explains a set of onsets, most of which are noise.

A slot is one phase at one site: `2 * site + phase`. Each slot takes the onset that earns it most, or none. An onset
earns its log odds, less a penalty for missing the predicted time. A source's score is the sum over the slots.
"""

from __future__ import annotations

from math import exp, hypot, log, sqrt

import numpy as np

from fieldkit.dsp.filters import Floats
from fieldkit.location.rays import Layers, first_arrival
from firmware_formats.jit import kernel

EAST, NORTH, DEPTH, ORIGIN = range(4)
"""The parts of a source, in km and seconds. The first three are also the first columns of a table of sites."""
DELAY, SLACK, STRAY = 3, 5, 7
"""Further columns of sites, each for P and then S: what is added to the travel time, one sigma of that, and one sigma
of the travel time itself as a share of it."""
AT, SLOT, ODDS = range(3)
"""The columns of a table of offers: an onset's time, the slot it could fill, and its log odds."""
EXPECTED, SIGMA, CHOSEN, EARNED, WEIGHT, SLOPES = range(6)
"""The columns of a table of slots. CHOSEN is a row of the offers, or -1. SLOPES begins the four derivatives."""
SLOT_COLUMNS = 9

SHARED_PATH = 0.8
"""This much of the shortest travel time errs alike for all stations, and only moves the source."""
USUAL_SIGMA_S = 0.2
"""The window for which an onset's odds are stated; a wider one lets in more noise, and earns less."""
KNEE = 1.5
"""Beyond this many sigmas the penalty grows only linearly: models have large errors now and then."""
LEAST_LAG_S = 0.1
"""P comes at least this long before, and S after, the middle of their predicted times: no onset serves as both."""
WIDOWED, PLAIN_ODDS = 0.5, 2.0
"""A plain P is followed by an S. One that is not may well be an S itself, and loses this share of what it earns
beyond those odds."""
USUAL_DEPTH_KM = 8.0
DEPTH_PAD_KM = 3.0
DEPTH_SPREAD = 0.7
"""Of the log of padded depth. With too few stations to tell, a source is taken to be in the upper crust."""
NEAR_KM = 20.0
"""And near the network: beyond this from the nearest station the odds of a place fall with the fourth power of its
distance, since there are ever more such places and only ever larger earthquakes are recorded from them."""
ANNEALING = (1.5, 1.2, 1.0, 1.0, 1.0, 1.0)
"""The windows start wide, so that a rough start still sees its onsets."""


@kernel
def penalty(sigmas: float) -> float:
    """Huber's loss."""
    return sigmas * sigmas / 2 if abs(sigmas) < KNEE else KNEE * (abs(sigmas) - KNEE / 2)


@kernel
def prior(nearest_km: float, depth_km: float) -> float:
    """The log odds of a source's place, 0 at best."""
    unusual = log(max(depth_km + DEPTH_PAD_KM, 1.0) / (USUAL_DEPTH_KM + DEPTH_PAD_KM)) / DEPTH_SPREAD
    return -max(penalty(unusual), 2 * log(1 + (nearest_km**2 + depth_km**2) / NEAR_KM**2))


@kernel
def predict(layers: Layers, sites: Floats, source: Floats, slots: Floats) -> float:
    """Fill in each slot's expected time, its sigma and its slopes. Returns the distance to the nearest site."""
    nearest_km = np.inf
    for site in range(len(sites)):
        east, north = source[EAST] - sites[site, EAST], source[NORTH] - sites[site, NORTH]
        distance = sqrt(east * east + north * north) + 1e-6
        nearest_km = min(nearest_km, distance)
        for phase in range(2):
            travel, outward, downward = first_arrival(layers, phase, source[DEPTH], sites[site, DEPTH], distance)
            slot = slots[2 * site + phase]
            slot[EXPECTED] = source[ORIGIN] + travel + sites[site, DELAY + phase]
            slot[SIGMA] = travel
            slot[SLOPES + EAST], slot[SLOPES + NORTH] = outward * east / distance, outward * north / distance
            slot[SLOPES + DEPTH], slot[SLOPES + ORIGIN] = downward, 1.0
    for phase in range(2):
        shared_s = np.inf
        for site in range(len(sites)):
            shared_s = min(shared_s, SHARED_PATH * slots[2 * site + phase, SIGMA])
        for site in range(len(sites)):
            slot = slots[2 * site + phase]
            slot[SIGMA] = hypot(sites[site, SLACK + phase], sites[site, STRAY + phase] * (slot[SIGMA] - shared_s))
    return nearest_km


@kernel
def choose(offers: Floats, slots: Floats, widen: float) -> float:
    """Give each slot its best offer and a weight for the fit. Returns what they earn together."""
    for s in range(len(slots)):
        slots[s, CHOSEN], slots[s, EARNED], slots[s, WEIGHT] = -1.0, -np.inf, 0.0
    for row in range(len(offers)):
        s = int(offers[row, SLOT])
        past_middle = offers[row, AT] - (slots[s, EXPECTED] + slots[s ^ 1, EXPECTED]) / 2
        if (past_middle if s & 1 else -past_middle) > LEAST_LAG_S:
            earned = offers[row, ODDS] - penalty((offers[row, AT] - slots[s, EXPECTED]) / (slots[s, SIGMA] * widen))
            if earned > slots[s, EARNED]:
                slots[s, CHOSEN], slots[s, EARNED] = row, earned
    total = 0.0
    for s in range(len(slots)):
        slot = slots[s]
        slot[EARNED] -= log(slot[SIGMA] / USUAL_SIGMA_S)
        if slot[EARNED] > 0:
            total += slot[EARNED]
            sigmas = abs(offers[int(slot[CHOSEN]), AT] - slot[EXPECTED]) / (slot[SIGMA] * widen)
            slot[WEIGHT] = (1 - exp(-slot[EARNED])) / (1 + (sigmas / KNEE) ** 2 / 2) / slot[SIGMA] ** 2
        else:
            slot[CHOSEN], slot[EARNED] = -1.0, 0.0
        if s & 1:
            total -= WIDOWED * max(slots[s - 1, EARNED] - PLAIN_ODDS, 0.0) * max(1 - slot[EARNED] / PLAIN_ODDS, 0.0)
    return total


@kernel
def covariance(slots: Floats, depth_km: float, matrix: Floats) -> None:
    """Of the source, from the slots' weights and the prior, by Gauss-Jordan in place."""
    for i in range(4):
        for j in range(4):
            matrix[i, j] = 0.0
            for s in range(len(slots)):
                matrix[i, j] += slots[s, WEIGHT] * slots[s, SLOPES + i] * slots[s, SLOPES + j]
    matrix[EAST, EAST] += NEAR_KM**-2
    matrix[NORTH, NORTH] += NEAR_KM**-2
    matrix[DEPTH, DEPTH] += (DEPTH_SPREAD * max(depth_km + DEPTH_PAD_KM, 1.0)) ** -2
    matrix[ORIGIN, ORIGIN] += 1e-3
    for pivot in range(4):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for j in range(4):
            matrix[pivot, j] *= scale
        for i in range(4):
            if i != pivot:
                factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                for j in range(4):
                    matrix[i, j] -= factor * matrix[pivot, j]


@kernel
def _step(offers: Floats, slots: Floats, source: Floats, matrix: Floats, pull: Floats) -> None:
    """One Gauss-Newton step, no longer than the distance over which rays stay about straight."""
    covariance(slots, source[DEPTH], matrix)
    padded = max(source[DEPTH] + DEPTH_PAD_KM, 1.0)
    for i in range(4):
        pull[i] = -log(padded / (USUAL_DEPTH_KM + DEPTH_PAD_KM)) / (DEPTH_SPREAD**2 * padded) if i == DEPTH else 0.0
        for s in range(len(slots)):
            if slots[s, CHOSEN] >= 0:
                late = offers[int(slots[s, CHOSEN]), AT] - slots[s, EXPECTED]
                pull[i] += slots[s, WEIGHT] * late * slots[s, SLOPES + i]
    for i in range(4):
        pull[4 + i] = matrix[i, 0] * pull[0] + matrix[i, 1] * pull[1] + matrix[i, 2] * pull[2] + matrix[i, 3] * pull[3]
    length = sqrt(pull[4 + EAST] ** 2 + pull[4 + NORTH] ** 2 + pull[4 + DEPTH] ** 2)
    share = min(1.0, (padded / 2 + 1) / (length + 1e-9))
    for i in range(4):
        source[i] += share * pull[4 + i]
    source[DEPTH] = max(source[DEPTH], 0.0)


@kernel
def best_source(layers: Layers, sites: Floats, offers: Floats, starts: Floats, slots: Floats) -> tuple[int, float]:
    """Improve each row of `starts` in place.

    Returns the best row and its score, and leaves `slots` filled for it.
    """
    matrix, pull, best, most = np.empty((4, 4)), np.empty(8), 0, -np.inf
    for row in range(len(starts)):
        source = starts[row]
        for widen in ANNEALING:
            predict(layers, sites, source, slots)
            choose(offers, slots, widen)
            _step(offers, slots, source, matrix, pull)
        score = prior(predict(layers, sites, source, slots), source[DEPTH]) + choose(offers, slots, 1.0)
        if score > most:
            best, most = row, score
    predict(layers, sites, starts[best], slots)
    choose(offers, slots, 1.0)
    return best, most


@kernel
def ceiling(offers: Floats, slots: int) -> float:
    """What a source would earn if every slot's best offer came on time."""
    best, total = np.zeros(slots), 0.0
    for row in range(len(offers)):
        gain = max(offers[row, ODDS] - best[int(offers[row, SLOT])], 0.0)
        best[int(offers[row, SLOT])] += gain
        total += gain
    return total
