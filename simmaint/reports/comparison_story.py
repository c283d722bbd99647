"""The report of a comparison."""

from __future__ import annotations

from typing import TYPE_CHECKING

from simmaint.model.criteria import criterion_for
from simmaint.reports import plots
from simmaint.reports.parts import Picture, Section, Story
from simmaint.reports.plots.comparisons import ranked
from simmaint.reports.plots.style import cost_words
from simmaint.results.digits import figure, percent

if TYPE_CHECKING:
    from simmaint.studies.comparison import Comparison


def comparison_story(result: Comparison) -> Story:
    details, order, level = result.details.value, ranked(result), percent(result.confidence)
    rows, conditions = len(order), details.conditions
    picture = Picture.of
    sections = [
        Section(
            "The policies",
            [
                f"Figures are {cost_words(result.about, result.discount)} for one unit that starts in state "
                f"{result.start}. The gap is the simulated cost above the optimum. Intervals are {level}"
                f"{', for all policies together' * result.simultaneous}."
            ],
            result._display().loc[order],
        ),
        Section(
            "How far each is from the optimum",
            pictures=[
                picture(
                    "All policies met the same wear, so gaps are sharper than costs.", plots.gaps, result, rows=rows - 1
                )
            ]
            if rows > 1
            else [],
        ),
        Section(
            "Cost against threshold",
            pictures=[]
            if details.curve.empty
            else [
                picture("Rules that keep the unit up to some state, and then renew it.", plots.threshold_curve, result)
            ],
        ),
        Section(
            "What each policy does",
            table=result.table.loc[order, ["rule"]],
            pictures=[
                picture(
                    "The step taken in each state that an inspection can find.", plots.policy_map, result, rows=rows + 1
                )
            ],
            prose=["rule"],
        ),
        Section(
            "Operating against repair cost",
            pictures=[picture("Exact costs. Repair includes any inspection.", plots.cost_split, result, rows=rows)],
        ),
        Section(
            "The spread of cost",
            pictures=[
                picture(
                    "What one unit may cost, from 2,000 simulated runs.", plots.cost_distribution, result, rows=rows
                )
            ],
        ),
        Section(
            "Condition over time",
            pictures=[
                picture("The mean state; four in five units lie within the band.", plots.condition_over_time, result)
            ],
        ),
        Section(
            "The conditions of Bruns (2000)",
            [
                *conditions.summary().splitlines(),
                "The conditions are sufficient, not necessary. Here r(i) is the operating cost in state i, and "
                "d(i, a) = c(i, i - a) the cost of repairing it by a steps.",
            ],
            conditions.to_pandas(),
            prose=["statement", "status", "fails in", "note"],
        ),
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
            low, high = (
                about.money(figure(end, (row.gap_high - row.gap_low) / 2)) for end in (row.gap_low, row.gap_high)
            )
            sure = "so the saving is clear" if row.gap_low > 0 else "so simulation alone does not show a saving"
            lead[0] += (
                f" That saves {about.money(figure(row.exact_gap, digits=3))}{share} against the current rule, \u201c{result.current}\u201d."
            )
            lead.append(
                f"Simulation puts the saving between {low} and {high} with {percent(result.confidence)} confidence, {sure}."
            )
    return [*lead, f"{result.check_in_words()} All figures take the model's costs and deterioration as given."]
