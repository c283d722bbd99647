"""Plots of a fleet."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from simmaint.errors import ModelError, one_of
from simmaint.reports.plots import style
from simmaint.results.digits import percent

if TYPE_CHECKING:
    from simmaint.studies.fleet import FleetResult

_MOST_BANDS = 10
_WORDS = {
    "operating": "operating cost",
    "repair": "repair cost",
    "spending": "spending",
    "backlog": "repairs waiting",
    "availability": "share in service",
    "crews_busy": "crews at work",
    "condition": "mean steps below the best state",
}


def fleet_costs(result: FleetResult, ax: Axes | None = None) -> Axes:
    """Each rule's cost, against the lower bound."""
    ax = style.prepared(ax, style.cost_words(result.about, result.discount), "rule", len(result.table))
    style.intervals(
        ax, result.table.sort_values("mean"), "mean", "low", "high", f"simulated, {percent(result.confidence)} interval"
    )
    if result.bound is not None:
        ax.axvline(result.bound, color=style.RED, linestyle="--", label="lower bound")
    style.legend(ax)
    return ax


def fleet_series(result: FleetResult, measure: str = "spending", ax: Axes | None = None) -> Axes:
    """One of `series`' measures by period: each rule's mean, with a band for four in five runs."""
    one_of("measure", measure, list(result.series["measure"].unique()))
    money = style.in_currency(result.about) * (measure in ("operating", "repair", "spending"))
    ax = style.prepared(ax, result.about.period, _WORDS.get(measure, measure) + money)
    for index, (name, rows) in enumerate(
        result.series[result.series["measure"] == measure].groupby("rule", sort=False)
    ):
        look = style.line(index)
        ax.fill_between(rows["period"], rows["p10"], rows["p90"], color=look["color"], alpha=0.15, linewidth=0)
        ax.plot(rows["period"], rows["mean"], label=style.text(name, 30), **look)
    limit = {"spending": result.budget, "crews_busy": result.crews}.get(measure)
    if limit is not None:
        ax.axhline(
            limit,
            color=style.INK,
            linewidth=0.9,
            linestyle=":",
            label="new money" if measure == "spending" else "crews",
        )
    style.legend(ax)
    return ax


def fleet_conditions(result: FleetResult, ax: Axes | None = None, *, rule: str | None = None) -> Axes:
    """The mean share of units in each condition, by period, darker for worse. By default for the cheapest rule."""
    one_of("rule", rule or result.best, list(result.table.index))
    rows = result.series[
        (result.series["rule"] == (rule or result.best)) & result.series["measure"].str.startswith("share ")
    ]
    names = [name.removeprefix("share ") for name in rows["measure"].unique()]
    shares = rows["mean"].to_numpy().reshape(len(names), -1)
    bands = np.array_split(np.arange(len(names)), min(len(names), _MOST_BANDS))
    spans = [f"{names[band[0]]} to {names[band[-1]]}" if len(band) > 1 else names[band[0]] for band in bands]
    labels = [style.text(span, 24) for span in spans]
    ax = style.prepared(ax, result.about.period, "share of units, by state")
    colours = colormaps["cividis"](np.linspace(1, 0, len(bands)))
    layers = [shares[band].sum(axis=0) for band in bands]
    ax.stackplot(rows["period"].unique(), layers, labels=labels, colors=colours, edgecolor="white", linewidth=0.5)
    ax.margins(0)
    style.legend(ax)
    return ax


def budget_curve(result: FleetResult, measure: Literal["cost", "condition"] = "cost", ax: Axes | None = None) -> Axes:
    """How much is needed: the cheapest rule's cost, or its mean condition over the plan, against the budget."""
    one_of("measure", measure, ("cost", "condition"))
    table, about = result.budgets, result.about
    if table.empty:
        raise ModelError("budget_curve: the result has no other budgets; give simulate_fleet budgets=[...]")
    words = style.cost_words(about, result.discount) if measure == "cost" else _WORDS["condition"]
    ax = style.prepared(ax, f"budget per {about.period}{style.in_currency(about)}", words)
    mean, low, high = ("mean", "low", "high") if measure == "cost" else ("condition", "condition_low", "condition_high")
    ax.fill_between(table.index, table[low], table[high], color=style.SKY, alpha=0.35, linewidth=0)
    ax.plot(table.index, table[mean], "o-", color=style.BLUE, markersize=4, label=style.text(result.best, 30))
    if measure == "cost":
        ax.plot(table.index, table["bound"], "--", color=style.RED, label="lower bound")
    style.legend(ax)
    return ax
