"""The calls that users make, on one core, against QuantEcon's simulator. Every answer must agree with the exact one."""

import math
import statistics
from itertools import count

import numpy as np
import pandas as pd
from quantecon.markov import MarkovChain

import simmaint as sm
from experiments.output import hardware, write
from experiments.timing import ratio, seconds, uniforms, verdict
from simmaint.errors import collecting
from simmaint.simulation.beyond import with_chains

PRECISION, CYCLE_PERIODS, PEER_PERIODS, PIECE, CALLS = 1e-4, 10**8, 10**7, 10**5, 20
STUDIES = {"row a3": "bruns-a3", "row a2": "bruns-a2", "bus": "bus", "bridge deck": "bridge-deck"}


class Peer:
    """The policy as a Markov chain with a cost by state, which is how QuantEcon's user would hold it."""

    def __init__(self, model: sm.Model, policy: sm.Policy, discount: float) -> None:
        chain = with_chains(model, {"": policy}, 0, lambda units: units[0].chain)
        self.chain = MarkovChain(chain.steps.expected(np.eye(len(chain.place)))[chain.place])
        self.cost = chain.operating + chain.repair / (1 if model.timing == "inspect_first" else discount)
        self.start, self.discount, self.rng = int(chain.entry_nodes[0]), discount, np.random.default_rng(1)

    def batches(self) -> np.ndarray:
        """Means of pieces that stay in cache, which is its fastest."""
        paths = (
            self.chain.simulate_indices(PIECE, self.start, random_state=self.rng) for _ in range(PEER_PERIODS // PIECE)
        )
        return np.array([self.cost[path].mean() for path in paths])

    def runs(self) -> np.ndarray:
        """Discounted runs, cut off where a tenth of the precision is left."""
        weights = self.discount ** np.arange(math.ceil(math.log(PRECISION / 10) / math.log(self.discount)))
        layout = len(weights), self.start, PIECE // len(weights), self.rng
        return np.concatenate(
            [self.cost[self.chain.simulate_indices(*layout)] @ weights for _ in range(PEER_PERIODS // PIECE)]
        )


def rows(name: str, model: sm.Model, criterion) -> list[tuple]:
    policy = sm.solve(model, criterion).policy
    exact, peer, seeds = (
        sm.evaluate(model, policy, criterion).value[0],
        Peer(model, policy, criterion.discount),
        count(),
    )

    def ours(**keywords):
        found = sm.simulate(model, policy, criterion, rng=next(seeds), workers=1, **keywords)
        assert abs(found.mean - exact) < 5 * found.std_error, (found.mean, exact)
        return found

    def cycles():
        with collecting():  # the cap ends the run
            return ours(method="regenerative", variance_reduction=None, precision=1e-9, max_periods=CYCLE_PERIODS)

    def defaults():
        for found in (ours(precision=PRECISION) for _ in range(CALLS)):
            assert (found.high - found.low) / 2 <= PRECISION * found.mean

    plain = peer.batches if criterion.discount == 1 else peer.runs
    samples = np.concatenate([plain() for _ in range(5)])
    assert abs(samples.mean() - exact) < 5 * samples.std() / len(samples) ** 0.5 + PRECISION * exact
    times_as_long = 5 * (1.96 * samples.std() / len(samples) ** 0.5 / (PRECISION * exact)) ** 2
    work = f"{name}, {'average' if criterion.discount == 1 else f'discount {criterion.discount:.3g}'}"
    per_period = ratio(peer.batches, cycles) * cycles().periods / PEER_PERIODS
    to_precision = ratio(plain, defaults) * times_as_long * CALLS
    return [
        (work, "plain cycles: times faster per period", *verdict(per_period, least=8)),
        (work, f"default call to {PRECISION:.0e}: times faster", *verdict(to_precision, least=100)),
    ]


def verification_row(criterion) -> tuple:
    model = sm.examples.bruns("a2")

    def verify():
        check = sm.verify_threshold(model, criterion, rng=1, workers=1)
        assert check.verdict == "confirmed"
        return check.periods

    periods = verify()
    work = f"`verify_threshold`, row a2, {'average' if criterion.discount == 1 else 'discount 0.9'}"
    taken = statistics.median(seconds(verify) for _ in range(3))
    measure = f"NumPy uniforms' time per period, for {periods:.1e} periods in {taken:.1f} s"
    return work, measure, *verdict(ratio(verify, lambda: uniforms(periods), 3), most=50)


if __name__ == "__main__":
    table = []
    for name, study in ((name, sm.examples.load(example)) for name, example in STUDIES.items()):
        for criterion in dict.fromkeys([study.criterion, sm.Average()]):
            table += rows(name, study.model, criterion)
    table += map(verification_row, (sm.Discounted(0.9), sm.Average()))
    write(
        __file__,
        "Speed of the default call",
        f"{hardware()}; one core is used. Each model runs under its optimal policy, against QuantEcon's simulator with "
        "a plain mean. Figures are medians of ratios taken in turn, after warming up both sides. simmaint's times are "
        "for whole calls, with their set-up and pilots. QuantEcon's time to the precision is that of "
        f"{PEER_PERIODS:.0e} periods, scaled by the square of their half-width over the target.",
        pd.DataFrame(table, columns=["work", "measure", "figure", "target", "verdict"]),
    )
