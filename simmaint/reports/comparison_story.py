"""The report of a comparison."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from simmaint.model.criteria import criterion_for
from simmaint.reports import plots
from simmaint.reports.parts import Picture, Section, Story
from simmaint.reports.plots.comparisons import ranked
from simmaint.reports.plots.style import cost_words
from simmaint.results.digits import figure, percent

if TYPE_CHECKING:
    from simmaint.studies.comparison import Comparison

_CAPTIONS: dict[Callable[..., object], str] = {
    plots.gaps: "All policies met the same wear.",
    plots.threshold_curve: "Rules that keep the unit up to some state, and then renew it.",
    plots.policy_map: "The step taken in each state that an inspection can find.",
    plots.cost_split: "Exact costs. Repair includes any inspection.",
    plots.cost_distribution: "What one unit may cost, from 2,000 simulated runs. A fixed horizon can flatter a rule "
    "whose next repair falls just beyond it.",
    plots.condition_over_time: "The mean state; four in five units lie within the band.",
}


def comparison_story(result: Comparison) -> Story:
    details = result.details.value
    order = ranked(result)
    level = percent(result.confidence)
    rows = len(order)
    conditions = details.conditions
    figures = (
        f"Figures are {cost_words(result.about, result.discount)} for one unit that starts in state {result.start}. "
        f"The gap is the simulated cost above the optimum. Intervals are {level}"
        f"{', for all policies together' if result.simultaneous else ''}."
    )
    symbols = (
        "The conditions of Bruns (2000) are sufficient, not necessary. Here r(i) is the operating cost in state i, "
        "d(i, a) the cost of repairing it by a steps, and c(i, k) that of repairing it to state k."
    )

    def shown(plot: Callable[..., object], rows: int = 0) -> list[Picture]:
        return [Picture.of(_CAPTIONS[plot], plot, result, rows=rows)]

    sections = [
        Section("The policies", [figures], result._display().loc[order]),
        Section("How far each is from the optimum", pictures=shown(plots.gaps, rows - 1) if rows > 1 else []),
        Section("Cost against threshold", pictures=[] if details.curve.empty else shown(plots.threshold_curve)),
        Section("What each policy does", [], result.table.loc[order, ["rule"]], shown(plots.policy_map, rows + 1)),
        Section("Operating against repair cost", pictures=shown(plots.cost_split, rows)),
        Section("The spread of cost", pictures=shown(plots.cost_distribution, rows)),
        Section("Condition over time", pictures=shown(plots.condition_over_time)),
        Section("The paper's conditions", [*conditions.summary().splitlines(), symbols], conditions.to_pandas()),
    ]
    facts = {"Criterion": str(criterion_for(result.discount)), "Method": result.method}
    facts |= {"Periods simulated": f"{result.periods:,}", "Seed": str(result.seed)}
    headline = f"Best rule: {result.table['rule'].iloc[0]}."
    return Story("Policy comparison", headline, _decision(result), sections, facts, details.warnings)


def _decision(result: Comparison) -> list[str]:
    about, table = result.about, result.table
    basis = f"per unit per {about.period}" if result.discount == 1 else "per unit, in present value"
    lead = [f"It costs {about.money(figure(table['exact'].iloc[0], digits=4))} {basis}."]
    if result.current is not None:
        row = table.loc[result.current]
        if row.exact_gap <= 1e-9 * abs(row.exact):
            lead.append(
                f"The current rule, \u201c{result.current}\u201d, costs no more: there is nothing to gain by changing."
            )
        else:
            share = f" ({100 * row.exact_gap / row.exact:.2g}%)" if 0 < row.exact_gap < row.exact else ""
            error = (row.gap_high - row.gap_low) / 2
            saving = about.money(figure(row.exact_gap, max(error, row.exact_gap / 100)))  # three or four digits will do
            low, high = (about.money(figure(gap, error)) for gap in (row.gap_low, row.gap_high))
            sure = "so the saving is clear" if row.gap_low > 0 else "so simulation alone does not show a saving"
            lead[0] += f" That saves {saving}{share} against the current rule, \u201c{result.current}\u201d."
            level = percent(result.confidence)
            lead.append(f"Simulation puts the saving between {low} and {high} with {level} confidence, {sure}.")
    return [*lead, f"{result.check_in_words()} All figures take the model's costs and deterioration as given."]
