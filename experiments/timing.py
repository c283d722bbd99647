"""Measuring time and memory for the benchmarks."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def ratio(theirs: Callable[[], object], ours: Callable[[], object], rounds: int = 7) -> float:
    """The median of their time over ours. The two take turns, after one call each to warm up."""
    theirs(), ours()
    return statistics.median(seconds(theirs) / seconds(ours) for _ in range(rounds))


def uniforms(count: int) -> None:
    """The yardstick for one period's work."""
    rng, buffer = np.random.default_rng(1), np.empty(10**4)
    for _ in range(count // len(buffer)):
        rng.random(out=buffer)


def fresh(setup: str, work: str, env: dict | None = None) -> tuple[float, float]:
    """The seconds that some work takes in a new process, and that process's peak memory in GB."""
    script = f"""
import resource, sys, time, numpy as np, simmaint as sm
{setup}
began = time.perf_counter()
{work}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print([time.perf_counter() - began, peak / 1e9])
"""
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, check=True, env=env)
    elapsed, peak = json.loads(done.stdout.splitlines()[-1])
    return elapsed, peak


def verdict(value: float, least: float = 0, most: float = float("inf")) -> tuple[str, str, str]:
    """The figure, its target, and whether that was met."""
    target = f"at least {least:g}" if least else f"at most {most:g}"
    return f"{float(f'{value:.3g}'):,.10g}", target, "met" if least <= value <= most else "MISSED"
