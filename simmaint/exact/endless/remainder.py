"""What lies beyond a grid's last node, where the model on the grid lets the costs stay as they are.

The visits beyond a state are taken to go on falling by the factor that they fell by over the last doublings. Each later
change of the cost counts for the visits that get so far; if those terms do not shrink, the cost is infinite.
"""

from typing import NamedTuple

import numpy as np

from simmaint.exact.endless.choices import Solved
from simmaint.exact.endless.coarse import Coarse
from simmaint.model.arrays import Floats
from simmaint.model.landmarks import FARTHEST_PROBED, HUGE

MEASURED = 2.0**24  # the fall is measured on the states from the last node over this
_ESCAPING = 1e-9  # under light tails, a smaller share of time at the last node is an artefact of the wide cells
_SHRINKING = 0.7  # of the terms, from the third quarter of the states probed to the fourth


class Remainder(NamedTuple):
    amount: float
    diverges: bool = False


def remainder(coarse: Coarse, solved: Solved, start: Floats, is_heavy: bool) -> Remainder:
    nodes, end, plan = solved.grid.nodes, solved.grid.end, solved.plan
    visits = solved.equations.frequencies(start)[1]
    if visits[-1] <= (0 if is_heavy else _ESCAPING * visits.sum()):
        return Remainder(0.0)
    near, far = np.searchsorted(nodes, [end * 4 / MEASURED, end / 64])
    edges = np.sqrt(nodes[[near, far]] * nodes[[near - 1, far - 1]])
    power = np.log(visits[far:].sum() / visits[near:].sum()) / np.log(edges[1] / edges[0])

    choices = coarse.choices
    states = np.round(end * 2 ** np.arange(0, np.log2(FARTHEST_PROBED / end), 1 / 8))
    is_last = plan.found == len(nodes) - 1
    columns, chances = choices.columns(plan)[is_last], plan.chance[is_last]
    targets = np.subtract(*choices.aims(states))[:, columns]
    costs = (choices.prices(states)[:, columns] + choices.far.running(targets.ravel()).reshape(targets.shape)) @ chances
    if plan.wait.max() > 1:  # it runs on, unseen, wherever it lands
        costs = costs + choices.far.running(states) * plan.wait.max()
    is_capped = np.abs(costs) >= HUGE
    count = int(is_capped.argmax()) + 1 if is_capped.any() else len(costs)
    terms = np.abs(np.diff(costs[:count])) * (states[: count - 1] / end) ** power
    quarter = (count - 2) // 4
    third, fourth = (terms[-1 - (back + 1) * quarter : -1 - back * quarter].sum() for back in (1, 0))
    diverges = bool(fourth > 0 and fourth >= _SHRINKING * third) or (
        count < len(costs) and terms[-1:].sum() > 0.5 * terms.sum() > 0
    )
    return Remainder(2 * float(visits[-1] * (terms.sum() + 3 * fourth)), diverges)
