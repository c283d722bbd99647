"""Plots of a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from simmaint.errors import ModelError
from simmaint.reports.plots import style
from simmaint.results.digits import percent

if TYPE_CHECKING:
    from simmaint.fitting.laws.result import LawFit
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


def law_check(fitted: LawFit, ax: Axes | None = None) -> Axes:
    """A fitted life against the share of units that lasted, or a fitted gamma process against the mean wear."""
    check, is_wear = fitted.check, "mean wear per period" in fitted.table.index
    if check.empty:
        raise ModelError("law_check: it needs failure times that are known exactly")
    ax = style.prepared(ax, f"age ({fitted.about.periods})", "mean wear" if is_wear else "share still working")
    if is_wear:
        ax.plot(check.index, check["observed"], "o", color=style.BLUE, markerfacecolor="white", label="observed")
        ax.plot([0, *check.index], [0, *check["predicted"]], color=style.INK, label="fitted")
    else:
        ages = np.linspace(0, fitted.longest, 200)
        ax.step([0, *check.index], [1, *check["observed"]], where="post", color=style.BLUE, label="observed")
        ax.plot(ages, fitted.law.sf(ages), color=style.INK, linestyle="--", label="fitted")
    style.legend(ax)
    return ax
