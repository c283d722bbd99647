"""Any law as a table that compiled code can draw from: the time past its least, against the cumulative hazard.

The leading bits of a float are its exponent and the start of its fraction. They pick the cell, so cells are equally
narrow on a log scale and both tails keep their digits. Within a cell the time is a cubic.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from simmaint.model.arrays import Floats
from simmaint.model.continuous.durations import Duration

_LOWEST = -70  # powers of 2 of the hazard. Below, the chance is 1e-21
_HIGHEST = 7  # above, it is 1e-56
_AGED = 20  # a unit that is repaired but not renewed goes on to greater hazards
_BITS = (4, 6, 8, 10)
_ACCURACY = 2e-8
_TO_CUBIC = np.linalg.inv(np.vander(np.linspace(0, 1, 4), increasing=True)).T


@dataclass(frozen=True, eq=False)
class Table:
    cubics: Floats  # by cell
    first: int  # the leading bits of the lowest hazard
    shift: int  # which leaves just the leading bits
    low: float
    error: float  # the mean error of a draw, as a share of the mean draw
    lost: float  # roughly the share of the mean that lies too far out to be drawn


@lru_cache(64)
def table_of(law: Duration, ages: bool = False, lowest: int = _LOWEST) -> Table:
    """With as many cells as the law needs."""
    for bits in _BITS:
        within = 1 + np.arange(2**bits) / 2**bits
        starts = (2.0 ** np.arange(lowest, _AGED if ages else _HIGHEST)[:, None] * within).ravel()
        widths = np.diff(starts, append=2 * starts[-(2**bits)])
        hazards = starts[:, None] + widths[:, None] * [0, 1 / 3, 2 / 3, 1 / 8]
        times = (law.at_hazard(np.append(hazards, starts[-1] + widths[-1])) - law.low).clip(0, 1e290)
        values = np.column_stack([times[:-1].reshape(-1, 4)[:, :3], times[4::4]])
        cubics = (values - values[:, :1]) @ _TO_CUBIC
        cubics[:, 0] = values[:, 0]
        chances = np.exp(-starts) * widths
        mean = chances @ values[:, 1]
        error = float(chances @ np.abs(cubics @ (1 / 8) ** np.arange(4) - times[3::4]) / max(mean, 1e-300))
        if error < _ACCURACY:
            break
    furthest = np.searchsorted(starts, 2.0**_HIGHEST) - 1
    lost = 100 * float(np.exp(-starts[furthest]) * values[furthest, 0] / max(mean, 1e-300))
    return Table(cubics, int(starts[:1].view(np.int64)[0]) >> (52 - bits), 52 - bits, law.low, error, lost)
