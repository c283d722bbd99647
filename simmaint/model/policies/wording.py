"""Rules in words, with neighbouring states that are treated alike spoken of together."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from simmaint.model.states import Label, States

_MOST_CLAUSES = 8


def threshold_name(threshold: Label) -> Label:
    """A threshold as tables and plots name it."""
    return "never" if threshold == math.inf else threshold


def runs_of(steps: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    """The first position, last position and step of each run of equal steps."""
    first = 0
    for step, run in groupby(steps):
        last = first + len(list(run)) - 1
        yield first, last, step
        first = last + 1


def rule_in_words(steps: Sequence[str], states: States) -> str:
    """One sentence for a step per state, such as "keep up to 31; from 32 replace"."""
    if len(set(steps)) == 1:
        return "never repair" if steps[0] == "keep" else f"always {steps[0]}"
    clauses = []
    for first, last, step in runs_of(steps):
        begin, end = states.label(first), states.label(last)
        if first == 0 and step == "keep":
            clauses.append(f"keep {'down' if _counts_down(states) else 'up'} to {end}")
        elif last == len(steps) - 1:
            clauses.append(f"from {begin} {step}")
        else:
            clauses.append(f"in {begin} {step}" if first == last else f"from {begin} to {end} {step}")
    if len(clauses) > _MOST_CLAUSES:
        clauses[_MOST_CLAUSES - 3 : -1] = ["..."]
    return "; ".join(clauses)


def _counts_down(states: States) -> bool:
    best, second = states.named([0, 1])
    return not isinstance(best, str) and not isinstance(second, str) and best > second


def waits_in_words(waits: Sequence[int], states: States) -> str:
    """The clause on inspections that follows a rule; empty when there is one every period."""
    if set(waits) <= {1}:
        return ""
    if len(set(waits)) == 1:
        return f"; inspect every {waits[0]} periods"
    return "; next inspection, by state left: " + rule_in_words([f"wait {wait}" for wait in waits], states)
