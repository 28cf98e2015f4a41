import numpy as np
import pytest
from scipy.optimize import minimize

from fieldkit.domain.station import PUBLISHED_MODELS, VelocityModel
from fieldkit.location import travel_time, travel_times
from fieldkit.location.rays import arrivals

IRIOMOTE = PUBLISHED_MODELS["iriomote"]
SLOW_MIDDLE = VelocityModel((0, 1, 3, 6), (3.0, 6.0, 4.0, 5.5), (1.7, 3.5, 2.3, 3.2))


@pytest.mark.parametrize(
    ("depth_km", "distance_km", "time_s", "head_wave"),
    [
        (1, 1, 0.4041, False),
        (1, 10, 2.6121, True),
        (4, 5, 1.5205, False),
        (4, 20, 4.2397, True),
        (8, 3, 1.7798, False),
        (8, 15, 3.3737, False),
        (8, 60, 10.2691, True),
        (25, 40, 7.4583, False),
    ],
)
def test_published_times(depth_km, distance_km, time_s, head_wave):
    assert travel_time(IRIOMOTE, "P", depth_km, distance_km) == pytest.approx(time_s, abs=6e-5)
    assert travel_time(IRIOMOTE, "S", depth_km, distance_km) == pytest.approx(1.73 * time_s, abs=2e-4)
    assert (arrivals(IRIOMOTE, "P", depth_km, distance_km).takeoff_deg < 90) == head_wave


@pytest.mark.parametrize(("near_km", "far_km", "difference_s"), [(3.8, 15.5, 2.32), (13.8, 26.7, 2.39)])
def test_azuma_blast_differences(near_km, far_km, difference_s):
    near, far = travel_times(PUBLISHED_MODELS["azuma"], "P", 0, [near_km, far_km])
    assert far - near == pytest.approx(difference_s, abs=0.005)


def least_time(model, source_km, station_km, distance_km):
    """Fermat's principle, by a general minimiser, over paths that touch each interface in turn."""

    def legs(a, b):
        edges = [min(a, b), *(top for top in model.tops_km[1:] if min(a, b) < top < max(a, b)), max(a, b)]
        layer = np.searchsorted(model.tops_km[1:], np.add(edges[:-1], edges[1:]) / 2)
        return list(zip(np.diff(edges), np.take(model.vp_km_s, layer), strict=True))

    paths = [legs(source_km, station_km)]
    for i, top in enumerate(model.tops_km[1:], 1):
        paths.append([*legs(source_km, top), (1e-7, max(model.vp_km_s[i - 1 : i + 1])), *legs(top, station_km)])
    times = []
    for path in paths:
        heights, speeds = np.transpose(path)

        def time(widths, heights=heights, speeds=speeds):
            return np.sum(np.hypot(heights, [*widths, distance_km - np.sum(widths)]) / speeds)

        start = np.full(len(path) - 1, distance_km / len(path))
        times.append(minimize(time, start, method="SLSQP", tol=1e-12).fun if len(start) else time(start))
    return min(times)


@pytest.mark.parametrize("model", [IRIOMOTE, SLOW_MIDDLE])
def test_least_time_with_hills_boreholes_and_slow_layers(model):
    rng = np.random.default_rng(1)
    for source_km, station_km, distance_km in rng.uniform((-1, -2, 0), (9, 5, 40), (25, 3)):
        found = travel_time(model, "P", source_km, distance_km, -1000 * station_km)
        assert found == pytest.approx(least_time(model, source_km, station_km, distance_km), abs=1e-3)


def test_derivatives_are_those_of_the_times():
    depth, distance = np.random.default_rng(2).uniform((0.1, 0.1), (30, 90), (200, 2)).T
    found = arrivals(IRIOMOTE, "S", depth, distance, 300)
    for slope, (down, away) in ((found.per_depth_s_km, (1e-4, 0)), (found.per_distance_s_km, (0, 1e-4))):
        moved = travel_times(IRIOMOTE, "S", depth + down, distance + away, 300)
        assert (moved - found.time_s) / 1e-4 == pytest.approx(slope, abs=2e-3)


@pytest.mark.parametrize("distance_km", [0, 1e-6, 3, 50])
@pytest.mark.parametrize("top_km", [0, 2, 5])
def test_time_is_continuous_across_an_interface(top_km, distance_km):
    times = travel_times(IRIOMOTE, "P", top_km + np.array([-1e-7, 0, 1e-7]), distance_km)
    assert np.ptp(times) < 1e-5


def test_a_half_space_gives_straight_rays():
    assert travel_time(VelocityModel((0,), (5.0,), (2.5,)), "S", 2, 4, 1000) == pytest.approx(2.0)
