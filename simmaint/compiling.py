"""How loops are compiled. A compiled function may call only those in its own file: numba's cache watches no other."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

Arrays = tuple[np.ndarray, ...]  # a plain tuple, which numba tells the type of much faster than a named one


def compiled(function: Callable[..., Any], inline: str = "never") -> Any:
    options = {"nogil": True, "error_model": "numpy", "inline": inline}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(**options)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """For a helper of a hot loop, which must not pay for passing arrays."""
    return compiled(function, "always")
