"""Signal processing that needs no scipy."""

from fieldkit.dsp.filters import butterworth, causal_filter

__all__ = ["butterworth", "causal_filter"]
