"""A given policy's costs with no last state."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from simmaint.errors import ModelError, shown
from simmaint.exact.answers import Answer, PolicyCosts
from simmaint.exact.endless.bracket import Bracket
from simmaint.exact.endless.following import Following
from simmaint.exact.endless.refinement import settled
from simmaint.model.arrays import Floats
from simmaint.model.cycle import INFINITE
from simmaint.model.landmarks import BARRED
from simmaint.model.policies.policy import Policy
from simmaint.model.repairs import partial_repair_name
from simmaint.model.windows import ModelArrays


@dataclass(frozen=True)
class EndlessCosts(PolicyCosts):
    bracket: Bracket

    @property
    def nodes(self) -> Floats:
        return self.bracket.grid.nodes

    def part(self, operating: bool) -> Floats:
        coarse = self.bracket.coarse
        if operating:  # the inspections' cost goes with the repairs
            prices = np.full(coarse.prices.shape, -coarse.problem.cycle.inspection.cost)
            return coarse.corrected(self.bracket.best, coarse.running, prices)[0].by_start
        return coarse.corrected(self.bracket.best, 0 * coarse.running, coarse.prices)[0].by_start

    def name(self, found: int, choice: int) -> str:
        return _name(self.bracket, self.nodes[found], choice)

    def keeping(self) -> Floats:
        cost = self.bracket.coarse.choices.far.prices(self.nodes)[:, 0]
        return np.where(cost < BARRED, cost, np.inf)


def endless_answer(arrays: ModelArrays, policy: Policy, discount: float, beyond: int) -> Answer[PolicyCosts]:
    answer = settled(Following(arrays, policy), discount, beyond, _check_allowed)
    best = answer.detail.best
    costs = EndlessCosts(best.equations, best.values, answer.detail)
    return Answer(answer.value, answer.error, costs, answer.is_bound, answer.doubts)


def _name(bracket: Bracket, found: float, choice: int) -> str:
    choices = bracket.coarse.choices
    if choices.arrays.actions is not None or choice == 0:
        return bracket.best.plan.cycle.repairs.name(0, choice, choices.arrays.states)
    base, back = choices.aims(np.array([found]))[:, 0, choice]
    return partial_repair_name(int(base - back), choices.arrays.states)


def _check_allowed(bracket: Bracket, count: int) -> None:
    """Refuse a policy that can come from the first states to a choice that is not allowed, however unlikely that is."""
    plan, equations = bracket.best.plan, bracket.best.equations
    is_barred = bracket.prices[1][plan.found, plan.choice] > BARRED / 2
    is_barred &= np.append(bracket.grid.nodes[1:], np.inf)[plan.found] <= bracket.coarse.choices.far.last_known
    if not is_barred.any():
        return
    wear = equations.problem.moves[np.arange(equations.problem.moves.shape[0])[equations.spells]]
    start = sparse.csr_array(bracket.grid.nodes[None] < count)
    nothing = sparse.csr_array((1, 1))
    graph = sparse.block_array(
        [[None, equations.repair, None], [wear, None, None], [start, None, nothing]], format="csr"
    )
    reached = csgraph.breadth_first_order(graph, graph.shape[0] - 1, return_predecessors=False)
    for entry in np.flatnonzero(is_barred & np.isin(plan.found, reached))[:1]:
        node, choice = plan.found[entry], int(plan.choice[entry])
        is_node = bracket.coarse.prices[node, choice] > BARRED / 2
        state = bracket.grid.nodes[node] if is_node else bracket.price_doubts[choice].at[node]
        raise ModelError(
            f"policy: {INFINITE}: it picks {shown(_name(bracket, state, choice))} in state {state:,.0f}, which the "
            "unit can reach. That costs inf there, or leaves the unit in a state where it cannot run"
        )
