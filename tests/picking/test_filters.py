import numpy as np
import pytest
from scipy import signal

from fieldkit.dsp import causal_filter


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("low", "high"), [(2.0, None), (None, 10.0), (1.0, 20.0)])
def test_it_is_scipys_butterworth(low, high, order):
    trace = np.random.default_rng(0).normal(size=2000)
    trace[0] = 0
    expected = trace
    for corner, kind in ((low, "highpass"), (high, "lowpass")):
        if corner:
            expected = signal.sosfilt(signal.butter(order, corner, kind, fs=100, output="sos"), expected)
    np.testing.assert_allclose(causal_filter(trace, 100, low, high, order), expected, atol=1e-9)


def test_nothing_comes_before_an_impulse_and_an_offset_leaves_no_transient():
    trace = np.full(500, 1_000_000, dtype=np.int32)
    trace[300] += 1000
    filtered = causal_filter(trace, 100, 1, 20)
    assert np.abs(filtered[:300]).max() < 1e-3
    assert filtered[300:].max() > 100


def test_odd_input():
    assert causal_filter(np.zeros((3, 0)), 100, 1, 10).shape == (3, 0)
    assert np.isfinite(causal_filter(np.array([np.nan, 1, np.inf, 2]), 100, 1, 10)).all()
    np.testing.assert_array_equal(causal_filter(np.arange(5), 20, None, 30), np.arange(5))
