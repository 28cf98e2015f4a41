"""A second opinion on S: where the coda of P stops predicting the trace.

The first swing of S is often no larger than that coda, only slower. Power misses it; a prediction filter does not.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fieldkit.dsp import causal_filter
from fieldkit.picking.aic import add_aic
from fieldkit.picking.ear import Ear
from fieldkit.picking.traces import raw_rows

ORDER = 4
"""Two resonances: a second of coda fixes no more."""
BEFORE, AFTER, SETTLE = 100, 30, 100
EARLIER, LATER = 25, 8
"""In working samples: the window about the first opinion, the filter's run-in, and how far the opinion may differ."""
KEPT_CLEAR, LEAST_CODA = 15, 20
"""The filter is fitted up to this far before the first opinion, on at least so many samples."""
_RIDGE = 1e-9 * np.eye(ORDER)


def s_by_prediction(ear: Ear, s_s: float, after_s: float) -> float | None:
    """The offset of S near a first reading of it; None if too little coda lies between `after_s` and that."""
    record, bank = ear.waveform.record, ear.traces.bank
    at = round(s_s * bank.rate_hz)
    start, stop = max(at - BEFORE, round(after_s * bank.rate_hz), ORDER), at + AFTER
    if at - start < KEPT_CLEAR + LEAST_CODA or stop * bank.step > record.frames:
        return None
    letters, first = ear.traces.letters, max(start - SETTLE, 0)
    rows = raw_rows(ear.waveform, letters[ear.traces.verticals :] or letters, first * bank.step, stop * bank.step)
    rows = rows.reshape(len(rows), -1, bank.step).mean(axis=2)
    rows = causal_filter(rows, bank.rate_hz, bank.low_hz / 2, None, bank.order)[:, start - ORDER - first :]
    spans = sliding_window_view(rows, ORDER + 1, axis=1)
    coda = spans[:, : at - KEPT_CLEAR - start].reshape(-1, ORDER + 1)
    moments = coda.T @ coda
    if not moments[0, 0] > 0:
        return None
    taps = np.linalg.solve(moments[:-1, :-1] + _RIDGE * moments[0, 0], moments[:-1, -1])
    errors = np.sqrt(((spans[..., -1] - spans[..., :-1] @ taps) ** 2).sum(axis=0))
    curve, earliest = np.zeros(len(errors)), at - start - EARLIER
    add_aic(errors, 1.0, curve)
    sample = start + earliest + int(curve[earliest : at - start + LATER].argmin())
    return (sample * bank.step + (bank.step - 1) / 2) / record.sampling_rate_hz
