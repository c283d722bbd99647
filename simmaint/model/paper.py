"""The models of the two tables in section 4 of Bruns (2000)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simmaint.errors import unknown
from simmaint.model.arrays import Floats
from simmaint.model.costs import by_amount
from simmaint.model.model import Model
from simmaint.model.wear.laws import PowerLaw

# The text says r0 = 10, but the printed values were computed with 2.
_SHARED = {"N": 50, "alpha": 0.9, "epsilon": 0.99, "r0": 2}
_A = _SHARED | {"beta": 0.001, "gamma": 10, "delta0": 21, "kappa": 1000, "lambda_": 0.1, "d10": 20, "d11": 1021}
_B = _SHARED | {"beta": 1, "gamma": 2.5, "delta0": 100, "kappa": 3}

ROWS: dict[str, dict[str, Any]] = {
    "a1": _A | {"N": 1000, "gamma": 2},
    "a2": _A | {"N": 1000},
    "a3": _A,
    "a4": _A | {"alpha": 0.995},
    "a5": _A | {"alpha": 0.9999},
    "a6": _A | {"gamma": 20},
    "a7": _A | {"gamma": 20, "alpha": 0.995},
    "a8": _A | {"gamma": 20, "alpha": 0.9999},
    "a9": _A | {"beta": 0.00001},
    "a10": _A | {"epsilon": 0.5},
    "a11": _A | {"lambda_": 1},
    "a12": _A | {"kappa": 100},
    "a13": _A | {"delta0": 40, "d10": 40, "d11": 1041},
    "a14": _A | {"beta": 10, "gamma": 1},
    "b1": _B | {"kappa": 0.2},
    "b2": _B,
    "b3": _B | {"alpha": 0.995},
    "b4": _B | {"alpha": 0.9999},
    "b5": _B | {"delta0": 200},
    "b6": _B | {"delta0": 500},
    "b7": _B | {"delta0": 200, "beta": 5},
    "b8": _B | {"N": 1000},
    "b9": _B | {"N": 1000, "delta0": 500},
    "b10": _B | {"N": 1000, "gamma": 25},
    "b11": _B | {"N": 1000, "gamma": 25, "delta0": 500},
    "b12": _B | {"N": 1000, "delta0": 500, "epsilon": 0.5},
}


@dataclass(frozen=True)
class _Costs:
    """The paper's cost functions, as an object so that a model can be pickled."""

    p: dict[str, Any]

    def operating(self, state: Floats) -> Floats:
        return self.p["r0"] + self.p["gamma"] * state

    def repair_a(self, i: Floats, a: Floats) -> Floats:
        p = self.p
        general = p["kappa"] * (a / np.maximum(i - 1, 1)) ** p["beta"] + p["delta0"] * i ** p["lambda_"]
        return np.select([i == 0, (i == 1) & (a == 0), i == 1], [0, p["d10"], p["d11"]], general)

    def repair_b(self, i: Floats, a: Floats) -> Floats:
        return self.p["beta"] * i + (a > 0) * (self.p["kappa"] * np.sqrt(i * a) + self.p["delta0"])


def bruns(row: str, **overrides: float | None) -> Model:
    """The model of one row of the paper's tables, with r0 = 2.

    Parameters
    ----------
    row : str
        "a1" to "a14", or "b1" to "b12". ``examples.load("bruns-a3")`` also has the row's discount.
    **overrides
        N (None for no last state), epsilon, r0, gamma, beta, delta0, kappa; in case (a) also lambda_, d10, d11.

    Examples
    --------
    >>> sm.examples.bruns("a3", N=None, gamma=20)
    <Model: no last state; partial repair; inspect_last>
    """
    if row not in ROWS:
        raise unknown("bruns", "row", row, list(ROWS))
    overrides = {"lambda_" if name == "lambda" else name: value for name, value in overrides.items()}
    valid = [name for name in ROWS[row] if name != "alpha"]
    for name in overrides.keys() - valid:
        raise unknown(f"bruns({row!r})", "parameter", name, valid)
    costs = _Costs(ROWS[row] | overrides)
    repair = costs.repair_a if row.startswith("a") else costs.repair_b
    return Model(PowerLaw(costs.p["epsilon"], costs.p["N"]), costs.operating, by_amount(repair))
