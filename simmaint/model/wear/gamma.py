"""Continuous wear with gamma increments, as a law on whole states."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simmaint.errors import ModelError, not_negative, real
from simmaint.model.arrays import MAX_STATES, Floats
from simmaint.model.wear.increments import StepLaw

_TOLERATED = 0.01  # the share of a life that the width may cost without a warning
_WORKED_OUT = 5000  # states


@dataclass(frozen=True)
class _ByWear:
    law: "GammaProcess"
    cost: Callable[..., ArrayLike]

    def __call__(self, *states: Floats) -> ArrayLike:
        return self.cost(*map(self.law.wear, states))


@dataclass(frozen=True, eq=False)
class GammaProcess(StepLaw):
    """Continuous wear with gamma increments. A `ContinuousModel` takes it as it is; a `Model` cuts it into states.

    State k holds the wear from ``k * width`` up to the next state's. A unit is taken to lie anywhere within its state
    with equal chance, which keeps the mean rate of wear exact and adds about ``width ** 2 / 6`` to its variance per
    period. So **a new unit starts half a state worn**, and its life comes out short by that much. A result warns if
    this is over 1% of the life; the cure is a smaller width. `state` and `by_wear` let you speak in units of wear,
    so that nothing else changes with the width.

    Parameters
    ----------
    shape, scale : float
        Of one period's wear, whose mean is ``shape * scale``.
    last_state : int, optional
        None means no last state.
    width : float
        The wear that one state spans.

    Examples
    --------
    >>> law = sm.GammaProcess(2.0, 0.3, width=0.01)
    >>> model = sm.Model(law, law.by_wear(lambda wear: 2 * wear), actions=[sm.Action("replace", 100, to=0)])
    >>> round(float(sm.evaluate(model, sm.Policy.threshold(law.state(3.0)), sm.Average()).repair[0]), 1)
    17.4
    """

    shape: float
    scale: float
    last_state: int | None = None
    _: KW_ONLY
    width: float = 1.0

    def __post_init__(self) -> None:
        self._check_last_state()
        for name in ("shape", "scale", "width"):
            real(name, getattr(self, name), above=0)
        if self.width != 1:  # or else it may be meant for continuous time, and never be cut into states
            self._steps  # noqa: B018 - checks the width

    @cached_property
    def _steps(self) -> Floats:  # type: ignore[override]
        from scipy.special import gammaincc, gammainccinv

        shape, width = float(self.shape), self.width / self.scale
        count = gammainccinv(shape + 1, 1e-20) / width + 2
        if not count < MAX_STATES:
            raise ModelError(f"width: {self.width:g} lets one period span {count:.3g} states; make it larger")
        edges = width * np.arange(int(count) + 1)
        excess = shape * gammaincc(shape + 1, edges) - edges * gammaincc(shape, edges)
        at_least = np.minimum.accumulate(np.concatenate([[1], -np.diff(excess) / width, [0]]).clip(0))
        return at_least[:-1] - at_least[1:]

    def wear(self, state: ArrayLike) -> Floats:
        """The wear in the middle of a state."""
        return (np.asarray(state, dtype=float) + 0.5) * self.width

    def state(self, wear: float) -> int:
        """The state that begins at this wear, for a threshold or a `last_state`. It must be a multiple of the width."""
        states = not_negative("wear", wear) / self.width
        if abs(states - round(states)) > max(1e-9, _TOLERATED / 2 * states):
            below, above = (self.width * edge for edge in (math.floor(states), math.ceil(states)))
            raise ModelError(
                f"wear: got {wear:g}, which lies inside the state from {below:g} to {above:g}; give one of those, or "
                "choose a width that divides it"
            )
        return round(states)

    def by_wear(self, cost: Callable[..., ArrayLike]) -> Callable[..., ArrayLike]:
        """Turn a cost of the wear, or of the wear found and the wear left, into one of states."""
        return _ByWear(self, cost)

    def _lives(self, count: int) -> tuple[float, float]:
        """The mean periods to wear through so many states: on the states, and in the real process."""
        from scipy.signal import lfilter
        from scipy.special import gammainc

        steps = self._steps[:count]
        on_states = lfilter([1.0], np.append(self._steps[1:].sum(), -steps[1:]), np.eye(1, count)[0]).sum()
        level = count * self.width / self.scale
        shapes = self.shape * np.arange(1, (level + 12 * level**0.5 + 40) / self.shape + 1)
        return float(on_states), 1 + float(gammainc(shapes, level).sum())

    def warnings(self, life: float, discount: float) -> list[str]:
        step = self.shape * self.scale
        wear = life * self.width + (step + self.scale) / 2  # with the mean overshoot
        share = self.width / 2 / wear
        if 0 < life <= _WORKED_OUT and wear / step <= 1e4 and self.shape > 1e-3:  # steady wear may lose a whole period
            on_states, real_life = self._lives(int(life))
            share = abs(1 - on_states / real_life)
        if discount < 1:  # the unit is followed only for as long as the discount sees
            share = max(share, self.width / 2 * (1 - discount) / step)
        if share <= _TOLERATED:
            return []
        return [
            f"GammaProcess: a new unit starts half a state worn, which at a width of {self.width:g} makes its life "
            f"about {share:.0%} shorter than in the real process. Try a width of "
            f"{self.width * _TOLERATED / share / 2:.1g}"
        ]
