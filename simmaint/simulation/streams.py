"""Random numbers that depend only on (seed, replication, period, purpose).

The generator is SplitMix64 (Steele, Lea and Flood), whose n-th output is a hash of ``key + n * GOLDEN`` and so
needs no state. The seed gives one word per purpose, the word's outputs are the replications' keys, and a key's
outputs are the periods' draws. A draw is a whole number below `ONE`.
"""

import numbers
import secrets
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simmaint.errors import ModelError, shown

Rng = int | np.random.SeedSequence | np.random.Generator | None
Keys = NDArray[np.uint64]

ONE = 2**53
GOLDEN = 0x9E3779B97F4A7C15
_WORD = 2**64 - 1


class Streams(NamedTuple):
    """One word for each purpose."""

    wear: np.uint64
    repair: np.uint64
    reading: np.uint64
    delay: np.uint64

    @classmethod
    def of(cls, seed: int, pilot: bool = False) -> "Streams":
        """Pilot runs, which tune an estimate, share no numbers with the runs that make it."""
        return cls(*np.random.SeedSequence(seed, spawn_key=(int(pilot),)).generate_state(4, np.uint64))


def seed_of(rng: Rng) -> int:
    """The whole number that, given as `rng`, repeats the run."""
    if rng is None:
        return secrets.randbelow(2**48)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(ONE))
    if isinstance(rng, np.random.SeedSequence):
        plain = isinstance(rng.entropy, int) and not rng.spawn_key
        return int(str(rng.entropy)) if plain else int(rng.generate_state(1, np.uint64)[0]) % ONE
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and rng >= 0:
        return int(rng)
    raise ModelError(f"rng: got {shown(rng)}; give a seed of 0 or more, a SeedSequence or a Generator")


def outputs(key: Any, index: Any) -> Any:
    """SplitMix64's outputs, counted from 0. The index is an array, or both arguments are plain integers."""
    count = index + 1 if isinstance(index, int) else index.astype(np.uint64) + 1
    z = (key + count * GOLDEN) & _WORD
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & _WORD
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & _WORD
    return z ^ (z >> 31)


def draws(key: Any, period: Any) -> Any:
    return outputs(key, period) >> 11
