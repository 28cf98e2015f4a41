"""The order of the review queue: how much an event wants a person's look, and why."""

from __future__ import annotations

from fieldkit.domain.origin import Solution
from fieldkit.settings import Settings

_OUTLIER_S = 0.3
_STATUS_WORDS = {"poor": "poorly located", "outside": "far outside the network"}


def attention(solution: Solution, settings: Settings) -> tuple[float, tuple[str, ...]]:
    """A score, 1 or more if the event wants a look, and the reasons for it."""
    origin = solution.origin
    if origin is None:
        return 2.0, (solution.why_not or "not located",)
    worst = max((p for p in solution.picks if p.used), key=lambda p: abs(p.residual_s), default=None)
    score, reasons = (abs(worst.residual_s) / _OUTLIER_S if worst else 0.0), []
    if worst and score >= 1:
        reasons.append(f"{worst.station} {worst.phase} is {worst.residual_s:+.2f} s off")
    if origin.status in _STATUS_WORDS:
        score += 1
        reasons.append(_STATUS_WORDS[origin.status])
    return score, tuple(reasons)
