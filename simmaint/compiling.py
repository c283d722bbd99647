"""How loops are compiled. A compiled function may call only those in its own file: numba's cache watches no other."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

Arrays = tuple[np.ndarray, ...]  # a plain tuple, which numba tells the type of much faster than a named one


class _Cache(FunctionCache):
    """A file that is damaged, or cannot be written, costs a compilation and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling raises nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: Callable[..., Any], inline: str = "never") -> Any:
    kernel = numba.njit(nogil=True, error_model="numpy", inline=inline)(function)
    with suppress(RuntimeError):  # no folder for the cache can be written
        kernel._cache = _Cache(function)
    return kernel


def inlined(function: Callable[..., Any]) -> Any:
    """For a helper of a hot loop, which must not pay for passing arrays."""
    return compiled(function, "always")


@intrinsic
def prefer_wide_vectors(_: Any) -> Any:
    """Let the calling function use 512-bit registers where there are any; LLVM stops at 256 unless asked."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')  # llvmlite's own add does not know it
        return context.get_dummy_value()

    return numba.types.none(), generate


def aligned(record: np.dtype) -> np.ndarray:
    """Room for one record of lanes. It starts on a cache line, or every vector would straddle two."""
    memory = np.zeros(record.itemsize + 64, np.uint8)
    return memory[-memory.__array_interface__["data"][0] % 64 :][: record.itemsize].view(record)
