"""Estimating deterioration from inspection records."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import xlogy

from simmaint.errors import ModelError, announce, collecting, listing, one_of, real, whole
from simmaint.fitting import transitions
from simmaint.fitting.fit_quality import entry_intervals, observed_and_predicted, resampled_matrices
from simmaint.fitting.likelihood import MAX_ROUNDS, Likelihood
from simmaint.fitting.ratings import Scale
from simmaint.fitting.template import study_template
from simmaint.fitting.transitions import Transitions
from simmaint.model.arrays import Floats, check_entries
from simmaint.model.states import Label
from simmaint.results.digits import figure, percent
from simmaint.results.files import PathLike, write_text
from simmaint.results.reportable import About, Reportable
from simmaint.simulation.streams import Rng, seed_of
from simmaint.tables.records import read_records
from simmaint.tables.sheets import Reading

_FEW_UNITS = 20
_COLUMN_OPTIONS = ("unit", "time", "state", "before", "after", "interval", "increment", "repair")


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Reportable, kind="fit"):
    """What `fit` returns.

    Attributes
    ----------
    matrix, low, high : DataFrame
        One period's transition matrix, ready for `Model`, and each entry's interval.
    counts : DataFrame
        The pairs used, by the states before and after, whatever their gap.
    increments : ndarray
        The chances of 0, 1, 2, ... steps from the best state.
    records, used, dropped
        The number of records, those in a pair that was used, and the others by reason.
    pairs, pairs_dropped
        The same for pairs of consecutive readings.
    no_data : tuple
        The states from which no pair starts.
    check : DataFrame
        Observed against predicted mean position, by the periods since the start of a unit's unbroken stretch.
    resampled : ndarray
        The matrix of each resample, which `decide` carries through to the choice of policy.
    """

    matrix: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    counts: pd.DataFrame
    increments: Floats
    log_likelihood: float
    form: str
    continuous: bool
    units: int
    records: int
    used: int
    dropped: dict[str, int]
    pairs: int
    pairs_dropped: dict[str, int]
    no_data: tuple[Label, ...]
    check: pd.DataFrame
    confidence: float
    seed: int
    warnings: tuple[str, ...]
    about: About
    resampled: Floats

    @property
    def method(self) -> str:
        time = "continuous" if self.continuous else "discrete"
        form = self.form.replace("_", " ")
        return f"maximum likelihood, {form} form in {time} time; {len(self.resampled)} resamples of units"

    def account(self) -> list[str]:
        def reasons(counts: dict[str, int]) -> str:
            return ", ".join(f"{count:,} ({reason})" for reason, count in counts.items()) or "none"

        return [
            f"Used {self.used:,} of {self.records:,} records, as {self.pairs:,} pairs from {self.units:,} units.",
            f"Records dropped: {reasons(self.dropped)}.",
            f"Pairs left out: {reasons(self.pairs_dropped)}.",
        ]

    def summary(self) -> str:
        method = f"Method: {self.method}; log-likelihood {self.log_likelihood:,.2f}; seed {self.seed}."
        return "\n".join([*self.account(), method])

    def to_pandas(self) -> pd.DataFrame:
        return self.matrix.rename_axis("from")

    def _display(self) -> pd.DataFrame:
        """Each state's chance of staying or, for increments, the chance of each step."""
        if self.form == "increments":
            count = len(self.increments)
            index = pd.RangeIndex(count, name="step")
            name = "chance"
            mean, low, high = (table.iloc[0, :count] for table in (self.matrix, self.low, self.high))
            extra = {}
        else:
            index = self.matrix.index.rename("state")
            name = "chance of staying"
            mean, low, high = (np.diag(table) for table in (self.matrix, self.low, self.high))
            extra = {"pairs": [f"{count:,}" for count in self.counts.sum(axis=1)]}
        spans = [f"{figure(a, 1e-3)} to {figure(b, 1e-3)}" for a, b in zip(low, high, strict=True)]
        columns = {name: [figure(value, 1e-3) for value in mean], f"{percent(self.confidence)} interval": spans}
        return pd.DataFrame(extra | columns, index=index)

    def to_study(self, path: PathLike) -> Path:
        """Write a study file with this deterioration. It runs once its costs are filled in."""
        return write_text(path, study_template(self.matrix, self.about, [*self.account(), *self.warnings]))


def fit(
    records: Any,
    *,
    unit: str | None = None,
    time: str | None = None,
    state: str | None = None,
    before: str | None = None,
    after: str | None = None,
    interval: str | None = None,
    increment: str | None = None,
    states: int | Iterable[Label] | None = None,
    edges: Iterable[float] | None = None,
    missing: Any = (),
    period: float | str | None = None,
    day_first: bool | None = None,
    repair: str | None = None,
    repair_when: Literal["after", "before"] = "after",
    form: Literal["triangular", "one_step", "increments"] | None = None,
    resamples: int = 200,
    confidence: float = 0.95,
    rng: Rng = None,
    **options: Unpack[Reading],
) -> Fit:
    """Estimate one period's deterioration by maximum likelihood. Gaps between inspections may be irregular.

    Parameters
    ----------
    records : DataFrame or path
    unit, time, state : str
        The columns of a long table. For a wide one, with a column per year or date, give `unit` alone.
    before, after, interval : str
        The columns of a table of pairs instead. With no `interval`, each pair is one period apart.
    increment : str
        Or a column of steps per interval.
    states : list, optional
        The ratings, best first. The default is the whole numbers seen, rising.
    edges : list of float, optional
        The cuts between states of a continuous measure, from best to worst. A value on a cut counts as above it.
    missing : list, optional
        Codes that mean no reading.
    period : float or str, optional
        One period in the times' own unit, or for dates a span such as "year" or "6 months".
    day_first : bool, optional
        For dates such as 01/02/2024.
    repair, repair_when : str, optional
        A column that marks a repair "after" that reading or "before" it. Improvements count as repairs anyway.
    form : {"triangular", "one_step", "increments"}
        Any move to a worse state (the default); one step at a time, in continuous time; or the same steps everywhere.
    resamples, confidence, rng
        For the intervals, which resample whole units.
    **options
        As for `read_matrix`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> records = pd.DataFrame({"pump": range(40), "2020": "good", "2021": ["good"] * 30 + ["worn"] * 10})
    >>> sm.fit(records, unit="pump", states=["good", "worn"], rng=1).matrix.loc["good"].round(6).tolist()
    [0.75, 0.25]
    """
    given = {name: value for name, value in locals().items() if name not in ("records", "rng", "options")}
    form = form or ("increments" if increment else "triangular")
    one_of("form", form, ("increments",) if increment else ("triangular", "one_step", "increments"))
    one_of("repair_when", repair_when, ("after", "before"))
    seed = seed_of(rng)
    confidence = real("confidence", confidence, 0, 1)
    resamples = whole("resamples", resamples, 0, 100_000)
    columns = {option: given[option] for option in _COLUMN_OPTIONS if given[option] is not None}
    with collecting() as warnings:
        table = read_records(records, list(columns.values()), options)
        pairs, scale = transitions.read(
            table, columns, (states, edges, missing), period, day_first, repair_when == "before"
        )
    if not len(pairs.gap):
        reasons = pairs.records.dropped | pairs.pairs.dropped
        raise ModelError(f"{table.name}: has no usable pair of readings of one unit (left out: {reasons})")
    defaults = fit.__kwdefaults__ or {}
    stated = {name: value for name, value in given.items() if repr(value) != repr(defaults.get(name))} | options
    call = "".join(f", {name}={value!r}" for name, value in stated.items())
    about = About(
        period=period if isinstance(period, str) and period.isalpha() else "period",
        command=f"sm.fit(records{call}, rng={seed})",
    )
    return _estimate(pairs, scale, form, resamples, confidence, seed, about, warnings)


def _estimate(
    pairs: Transitions,
    scale: Scale,
    form: str,
    resamples: int,
    confidence: float,
    seed: int,
    about: About,
    warnings: list[str],
) -> Fit:
    size = len(scale.labels)
    gaps, gap = np.unique(pairs.gap, return_inverse=True)
    likelihood = Likelihood(form, gaps, size)
    unit = np.unique(pairs.unit, return_inverse=True)[1]
    check_entries("resamples", resamples * size**2)
    cell = (gap * size + pairs.before) * size + pairs.after
    by_unit = sparse.csr_array((np.ones(len(cell)), (unit, cell)), shape=(unit.max() + 1, len(gaps) * size**2))
    counts = by_unit.sum(axis=0).reshape(len(gaps), size, size)
    parameters, settled = likelihood.maximised(likelihood.first_guess(counts), counts[:, None], 1e-7)
    matrix = likelihood.chances(parameters, np.ones(1))[0, 0]
    matrix[matrix < 1e-14] = 0  # what is left of a first guess
    resampled = resampled_matrices(likelihood, parameters[0], by_unit, resamples, seed)
    seen = counts.sum(axis=0)
    no_data = np.flatnonzero(seen[:-1].sum(axis=1) == 0) if form != "increments" else np.zeros(0, dtype=int)
    low, high = entry_intervals(matrix, resampled, likelihood, counts, confidence)

    warnings += (
        [f"the likelihood was still rising after {MAX_ROUNDS:,} rounds: the records say little of some moves"]
        if not settled
        else []
    )
    if no_data.size:
        warnings.append(
            f"no pair of readings starts in state {listing(scale.states.named(no_data))}. Those rows are not "
            "estimates: a unit stays there, or moves as pairs that pass through imply. Merge these states, or set "
            "their rows yourself"
        )
    if likelihood.is_continuous and -parameters.min() > 0.99 * likelihood.rate_limit:
        warnings.append("some state is left too quickly for these gaps to measure; merge it with its neighbour")
    if resamples and (by_unit.shape[0] < _FEW_UNITS or resamples < 100):
        warnings.append(f"intervals from {resamples} resamples of {by_unit.shape[0]} units may be too narrow")
    frames = [pd.DataFrame(table, scale.labels, scale.labels) for table in (matrix, low, high, seen.astype(int))]
    return Fit(
        matrix=frames[0],
        low=frames[1],
        high=frames[2],
        counts=frames[3],
        increments=matrix[0, : np.flatnonzero(matrix[0] > 1e-9).max() + 1],
        log_likelihood=float(xlogy(counts, likelihood.chances(parameters, gaps)[:, 0]).sum()),
        form=form,
        continuous=likelihood.is_continuous,
        units=by_unit.shape[0],
        records=len(pairs.records.kept),
        used=int(pairs.records.kept.sum()),
        dropped=pairs.records.dropped,
        pairs=len(cell),
        pairs_dropped=pairs.pairs.dropped,
        no_data=tuple(scale.states.named(no_data)),
        check=observed_and_predicted(pairs, matrix),
        confidence=confidence,
        seed=seed,
        warnings=announce(warnings),
        about=about,
        resampled=resampled,
    )
