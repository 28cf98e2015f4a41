"""The order of the review queue: how much an event wants a person's look, and why.

The score is the expected number of wrong picks over the number that the event can bear, plus a point for each doubt of
the whole solution.
"""

from __future__ import annotations

from math import erfc, sqrt

from fieldkit.domain.origin import Origin, Solution
from fieldkit.domain.pick import Pick
from fieldkit.domain.times import NS
from fieldkit.settings import Settings

_WRONG_S = 0.2  # A pick this far off moves a hypocentre by a km.
_OUTLIER_S, _OUTLIER_SHARE = 0.35, 0.04  # Of the travel time. Smaller residuals are mostly the model's, not the pick's.
_CLOCK_SIGMAS = 3.0
_BEARABLE, _BEARABLE_EACH, _FEW_PICKS = 0.25, 0.08, 12  # Beyond a dozen picks, the rest outvote a wrong one.
_SPARE_PICKS = 6  # With fewer, the four unknowns can hide a wrong pick.
_UNLOCATED = 2.0
_STATUS_WORDS = {"poor": "poorly located", "outside": "far outside the network"}


def _doubt(pick: Pick, origin: Origin | None) -> tuple[float, str]:
    """The chance that a pick is wrong, and the phrase for it with the pick's name left out."""
    vague = erfc(_WRONG_S / max(pick.uncertainty_s, 1e-3) / sqrt(2)) if pick.mode == "automatic" else 0.0
    if origin and pick.residual_s == pick.residual_s:
        travel_s = abs((pick.time_ns - origin.time_ns) / NS - pick.residual_s)
        limit_s = _OUTLIER_S + _OUTLIER_SHARE * travel_s + _CLOCK_SIGMAS * pick.clock_uncertainty_s
        astray = min(abs(pick.residual_s) / limit_s, 1.1) ** 8 / 2
        if astray > vague:
            return astray, "is {0.residual_s:+.2f} s off"
    return vague, "is unclear (+-{0.uncertainty_s:.2f} s)"


def attention(solution: Solution, settings: Settings) -> tuple[float, tuple[str, ...]]:
    """A score, 1 or more if the event wants a look, and the reasons for it."""
    origin, picks = solution.origin, [pick for pick in solution.picks if not pick.excluded]
    doubts = [_doubt(pick, origin) for pick in picks]
    score = sum(chance for chance, _ in doubts) / (_BEARABLE + _BEARABLE_EACH * max(len(picks) - _FEW_PICKS, 0))
    reasons = []
    if score >= 1:
        (_, words), worst = max(zip(doubts, picks, strict=True), key=lambda pair: pair[0][0])
        reasons.append(f"{worst.station} {worst.phase} {words.format(worst)}")
    if origin is None:
        return _UNLOCATED + score, (solution.why_not or "not located", *reasons)
    whole = [_STATUS_WORDS[origin.status]] if origin.status in _STATUS_WORDS else []
    if any(pick.mode == "automatic" for pick in picks):
        if len(picks) < _SPARE_PICKS:
            whole.append("too few picks to show a wrong one")
        elif sum(pick.phase == "P" for pick in picks) < 2:
            whole.append("hardly any P, so the distance is in doubt")
    return score + len(whole), (*reasons, *whole)
