"""What a person should know about a solution: its status and its note."""

from __future__ import annotations

from math import hypot, sqrt

from fieldkit.domain.origin import OriginStatus
from fieldkit.domain.text import counted
from fieldkit.location.arrays import DEFAULTED, HELD, VAGUE, Hypocentre
from fieldkit.settings.location import LocationSettings

LEFT_OUT = "left out for not fitting"
_MOST_OUTLIERS = 1 / 3
"""If more of the readings than this do not fit, the rest may agree by chance."""


def long_axis_km(ee: float, nn: float, en: float) -> float:
    """One sigma along the long axis of an error ellipse."""
    return sqrt(max((ee + nn) / 2 + hypot((ee - nn) / 2, en), 0.0))


def is_outside(fit: Hypocentre) -> bool:
    """Whether the stations are all on one side, and the nearest is farther off than the network is wide."""
    return bool(fit.gap_deg > 180 and fit.nearest_km > fit.aperture_km)


def _epicentre_error_km(fit: Hypocentre) -> float:
    """At the default depth, the error if that depth is right: the status `depth_fixed` already warns of the rest."""
    share = 1 / fit.zz if fit.depth == DEFAULTED else 0.0
    return long_axis_km(fit.ee - share * fit.ez**2, fit.nn - share * fit.nz**2, fit.en - share * fit.ez * fit.nz)


def _doubts(fit: Hypocentre, settings: LocationSettings) -> list[str]:
    doubts = []
    if not fit.clocks:
        doubts.append("no station's clock is known, so neither is the origin time")
    if fit.depth == VAGUE:
        doubts.append(f"depth is poorly known (+-{sqrt(fit.zz):.0f} km)")
    if fit.rival_km:
        doubts.append(f"another epicentre {fit.rival_km:.1f} km away fits as well")
    if _epicentre_error_km(fit) > settings.poor_error_km:
        doubts.append(f"the epicentre is poorly known (+-{long_axis_km(fit.ee, fit.nn, fit.en):.0f} km)")
    if fit.rms_s > settings.poor_rms_s:
        doubts.append(f"the readings fit badly (rms {fit.rms_s:.2f} s)")
    if fit.outliers and (
        fit.spare < 1 or fit.stations < 3 or fit.outliers > _MOST_OUTLIERS * (fit.outliers + fit.phases)
    ):
        doubts.append("the readings disagree, and too few agree to tell which are wrong")
    return doubts


def judge(fit: Hypocentre, settings: LocationSettings) -> tuple[OriginStatus, list[str]]:
    """The status, and the remarks that make up the note."""
    remarks = _doubts(fit, settings)
    status: OriginStatus = "poor" if remarks else "depth_fixed" if fit.depth in (HELD, DEFAULTED) else "located"
    if fit.depth == DEFAULTED:
        remarks.insert(0, f"depth is poorly known from {counted(fit.phases, 'reading')}: held at {fit.depth_km:g} km")
    if fit.outliers:
        remarks.append(f"{counted(fit.outliers, 'reading')} {LEFT_OUT}")
    if is_outside(fit):
        return "outside", [f"outside the network, {fit.nearest_km:.0f} km from the nearest station", *remarks]
    return status, remarks
