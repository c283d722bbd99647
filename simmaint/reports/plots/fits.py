"""Plots of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from simmaint.reports.plots import style
from simmaint.results.digits import percent

if TYPE_CHECKING:
    from simmaint.fitting.result import Fit


def staying_chances(fitted: Fit, ax: Axes | None = None) -> Axes:
    """Each state's chance of lasting another period, with its interval. States with no data are left out."""
    labels = list(fitted.matrix.index)
    shown = [position for position, label in enumerate(labels[:-1]) if label not in fitted.no_data]
    mean, low, high = (np.diag(table)[shown] for table in (fitted.matrix, fitted.low, fitted.high))
    ax = style.prepared(ax, "state", f"chance of staying another {fitted.about.period}")
    label = f"estimate, {percent(fitted.confidence)} interval"
    ax.errorbar(shown, mean, [mean - low, high - mean], fmt="o", color=style.BLUE, capsize=3, markersize=4, label=label)
    style.name_states(ax.xaxis, labels)
    style.legend(ax)
    return ax


def fit_check(fitted: Fit, ax: Axes | None = None) -> Axes:
    """Observed against predicted mean condition, by the time since a unit's first reading or last repair."""
    check = fitted.check
    ax = style.prepared(
        ax, f"{fitted.about.periods} since the first reading or a repair", "mean steps below the best state"
    )
    ax.plot(
        check.index, check["observed"], "o", color=style.BLUE, markersize=4, markerfacecolor="white", label="observed"
    )
    ax.plot(check.index, check["predicted"], color=style.INK, marker="_" if len(check) < 3 else "", label="predicted")
    style.name_states(ax.xaxis, ())
    style.legend(ax)
    return ax
