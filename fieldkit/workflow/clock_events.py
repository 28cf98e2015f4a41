"""What the earthquakes say about the clocks."""

from __future__ import annotations

import numpy as np

from fieldkit.workflow.project import Project

_LEAST_PICKS, _FAULT_S = 5, 0.5


def clock_warnings(project: Project) -> tuple[str, ...]:
    """Stations whose P residuals look like a fault of the clock."""
    picks = project.catalog.picks.table.columns
    usable = (picks["phase"] == b"P") & np.isfinite(picks["residual_s"]) & (picks["record"] != b"")
    warnings = []
    for code in np.unique(picks["station"][usable]):
        residuals_s = picks["residual_s"][usable & (picks["station"] == code)]
        if len(residuals_s) >= _LEAST_PICKS and abs(late_s := np.median(residuals_s)) > _FAULT_S:
            warnings.append(f"{code.decode()}: P is {late_s:+.2f} s off; run `fieldkit clock --from-events`.")
    return tuple(warnings)
