"""The four magnitudes of the Japanese field studies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import hypot, inf, log10, nan
from statistics import median

from fieldkit.domain.pick import Pick

_WATANABE_RANGE_KM = 200.0
_NEAREST_KM = 0.5
"""Both amplitude formulae go to minus infinity at no distance; a station nearer than this is not used."""
_BRIEF_S = 10.0
"""A shorter duration says more about the noise and the distance than about the source: real events of magnitude 1.2
that last 3 s above the noise would be given -1."""
_BY_DURATION = ("tsumura", "hokuriku")
_STRAY = 1.0
"""A station this many units from the median has a wrong gain or a wrong reading."""

Estimate = tuple[float, bool]
"""A magnitude, and whether it is only a lower bound."""


def watanabe(velocity_m_s: float, hypocentral_km: float) -> float:
    """From the peak vertical velocity, within 200 km."""
    return (log10(100 * velocity_m_s) + 1.73 * log10(hypocentral_km) + 2.50) / 0.85


def tsuboi(displacement_um: float, epicentral_km: float) -> float:
    """From the peak horizontal displacement."""
    return log10(displacement_um) + 1.73 * log10(epicentral_km) - 0.83


def tsumura(duration_s: float) -> float:
    """From one station's F-P."""
    return 2.85 * log10(duration_s) - 2.36


def hokuriku(mean_duration_s: float) -> float:
    """From the stations' mean F-P."""
    return 2.82 * log10(mean_duration_s) - 2.15


def _mean(readings: Sequence[Estimate], stray: float = _STRAY) -> Estimate:
    """The mean of the whole readings and of the lower bounds above it; with only bounds, their mean is one too."""
    whole = [value for value, bound in readings if not bound]
    if not whole:
        return sum(value for value, _ in readings) / len(readings), True
    if len(whole) > 2:
        middle = median(whole)
        whole = [value for value in whole if abs(value - middle) <= stray] or whole
    total, count = sum(whole), len(whole)
    for value in sorted((value for value, bound in readings if bound), reverse=True):
        if value * count > total:
            total, count = total + value, count + 1
    return total / count, False


def magnitudes(picks: Iterable[Pick], depth_km: float) -> dict[str, Estimate]:
    """Each magnitude that the picks allow, by name. They must carry their distances."""
    velocities: dict[str, Estimate] = {}
    displacements: dict[str, Estimate] = {}
    durations: dict[str, Estimate] = {}
    for pick in picks:
        if pick.phase == "P":
            if pick.amplitude_unit == "m/s" and 0 < pick.amplitude < inf:
                slant_km = hypot(pick.distance_km, depth_km)
                if _NEAREST_KM <= slant_km < _WATANABE_RANGE_KM:
                    velocities[pick.station] = watanabe(pick.amplitude, slant_km), pick.clipped
            if 0 < pick.duration_s < inf:
                durations[pick.station] = pick.duration_s, pick.duration_cut
        if 0 < pick.displacement_um < inf and pick.distance_km >= _NEAREST_KM:
            estimate = tsuboi(pick.displacement_um, pick.distance_km), pick.clipped
            displacements[pick.station] = max(estimate, displacements.get(pick.station, estimate))
    found = {name: _mean([*by.values()]) for name, by in (("watanabe", velocities), ("tsuboi", displacements)) if by}
    if durations:
        found["tsumura"] = _mean([(tsumura(seconds), cut) for seconds, cut in durations.values()])
        mean_s, cut = _mean([*durations.values()], inf)
        found["hokuriku"] = hokuriku(mean_s), cut
    return found


def magnitude_fields(found: dict[str, Estimate], order: Sequence[str]) -> tuple[dict[str, float | str], str]:
    """The fields of an origin, and a note if its readings give no magnitude."""
    brief = "hokuriku" in found and found["hokuriku"][0] < hokuriku(_BRIEF_S)
    found = {name: estimate for name, estimate in found.items() if not (brief and name in _BY_DURATION)}
    whole = {name: value for name, (value, bound) in found.items() if not bound}
    fields: dict[str, float | str] = {f"m_{name}": whole.get(name, nan) for name in found}
    for name in order:
        if name in whole:
            return fields | {"magnitude": whole[name], "magnitude_type": name}, ""
    if bounds := [found[name][0] for name in order if name in found]:
        return fields, f"magnitude at least {max(bounds):.1f}: every reading is clipped or cut short"
    return fields, f"durations under {_BRIEF_S:g} s give no magnitude; it needs a sensor's sensitivity" if brief else ""
