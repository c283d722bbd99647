"""Monte Carlo simulation of maintenance policies, held against the exact optimum.

Names load on first use, so that the command line starts at once. The imports below are what type checkers
and editors see, and `_HOMES` is what runs; a test keeps the two alike.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simmaint.version import __version__ as __version__

if TYPE_CHECKING:
    from simmaint import examples as examples
    from simmaint.errors import ModelError as ModelError
    from simmaint.errors import SimmaintWarning as SimmaintWarning
    from simmaint.exact.evaluation import evaluate as evaluate
    from simmaint.exact.long_run import long_run as long_run
    from simmaint.exact.relaxation import repair_savings as repair_savings
    from simmaint.exact.solver import solve as solve
    from simmaint.exact.theory import check_conditions as check_conditions
    from simmaint.exact.theory import cost_bounds as cost_bounds
    from simmaint.exact.theory import optimal_thresholds as optimal_thresholds
    from simmaint.exact.theory import vanishing_discount as vanishing_discount
    from simmaint.exact.thresholds import threshold_costs as threshold_costs
    from simmaint.exact.variance import cost_variance as cost_variance
    from simmaint.fitting.fitting import fit as fit
    from simmaint.model.actions import Action as Action
    from simmaint.model.actions import Inspection as Inspection
    from simmaint.model.costs import by_amount as by_amount
    from simmaint.model.criteria import Average as Average
    from simmaint.model.criteria import Discounted as Discounted
    from simmaint.model.fleet import Fleet as Fleet
    from simmaint.model.fleet import Units as Units
    from simmaint.model.laws import GammaProcess as GammaProcess
    from simmaint.model.laws import Increments as Increments
    from simmaint.model.laws import PowerLaw as PowerLaw
    from simmaint.model.model import Model as Model
    from simmaint.model.policy import Policy as Policy
    from simmaint.reports import plots as plots
    from simmaint.studies.comparison import compare as compare
    from simmaint.studies.decision import decide as decide
    from simmaint.studies.estimate import simulate as simulate
    from simmaint.studies.event_log import event_log as event_log
    from simmaint.studies.fleet import simulate_fleet as simulate_fleet
    from simmaint.studies.performance import performance as performance
    from simmaint.studies.risk import risk as risk
    from simmaint.studies.selection import select_best as select_best
    from simmaint.studies.stored import load_result as load_result
    from simmaint.studies.verification import verify_threshold as verify_threshold
    from simmaint.studyfile.study import load as load
    from simmaint.sweeps.sweep import sweep as sweep
    from simmaint.tables.cost_files import read_costs as read_costs
    from simmaint.tables.matrix_files import read_matrix as read_matrix

_HOMES = {
    "errors": ("ModelError", "SimmaintWarning"),
    "model.actions": ("Action", "Inspection"),
    "model.costs": ("by_amount",),
    "model.criteria": ("Average", "Discounted"),
    "model.laws": ("GammaProcess", "Increments", "PowerLaw"),
    "model.model": ("Model",),
    "model.policy": ("Policy",),
    "model.fleet": ("Fleet", "Units"),
    "exact.evaluation": ("evaluate",),
    "exact.long_run": ("long_run",),
    "exact.relaxation": ("repair_savings",),
    "exact.solver": ("solve",),
    "exact.theory": ("check_conditions", "cost_bounds", "optimal_thresholds", "vanishing_discount"),
    "exact.thresholds": ("threshold_costs",),
    "exact.variance": ("cost_variance",),
    "fitting.fitting": ("fit",),
    "tables.cost_files": ("read_costs",),
    "tables.matrix_files": ("read_matrix",),
    "studyfile.study": ("load",),
    "studies.comparison": ("compare",),
    "studies.decision": ("decide",),
    "studies.estimate": ("simulate",),
    "studies.event_log": ("event_log",),
    "studies.fleet": ("simulate_fleet",),
    "studies.performance": ("performance",),
    "studies.risk": ("risk",),
    "studies.selection": ("select_best",),
    "studies.stored": ("load_result",),
    "sweeps.sweep": ("sweep",),
    "studies.verification": ("verify_threshold",),
}
_MODULES = {"examples": "examples", "plots": "reports.plots"}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, *_MODULES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"simmaint.{_MODULES[name]}")
    if name in _HOME_OF:
        return getattr(import_module(f"simmaint.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module 'simmaint' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
