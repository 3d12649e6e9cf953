"""Makes a failing case as small and as plain as it will go."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from spca_models.testing.cases import Case
from spca_models.testing.findings import Fault
from spca_models.testing.matrices import definiteness

_MOST_DECIMALS = 6
_MOST_CPU_SECONDS = 3


def shrink(case: Case, fault: Fault, find_fault: Callable[[Case], Fault | None]) -> tuple[Case, Fault]:
    deadline = time.process_time() + _MOST_CPU_SECONDS
    while True:
        for simpler in _simpler(case):
            if time.process_time() > deadline:
                return case, fault
            if _is_fair(simpler, case) and (found := find_fault(simpler)) and found.kind == fault.kind:
                case, fault = simpler, found
                break
        else:
            return case, fault


def _simpler(case: Case) -> Iterator[Case]:
    """Each has fewer variables, choices, digits or nonzeros, or is newly normalised, so shrinking ends."""
    matrix, p = case.matrix, len(case.matrix)
    if case.include or case.exclude:
        yield replace(case, include=[], exclude=[])
    if case.costs is not None:
        yield replace(case, costs=None, budget=None)
    if case.groups is not None:
        yield replace(case, groups=None)
    for dropped in range(p if p > 1 else 0):
        yield _without(case, dropped)
    if len(case.ks) > 2:
        yield replace(case, ks=case.ks[:-1])
    if (k := max(case.ks)) > 1:
        yield replace(case, ks=[min(each, k - 1) for each in case.ks])
    if callable(case.matrices):  # Other entries might make a matrix that the user's generator never would.
        return
    if (largest := np.abs(matrix).max()) not in (0, 1):
        yield replace(case, matrix=matrix / largest)
    for decimals in range(_MOST_DECIMALS + 1):
        if not np.array_equal(rounded := matrix.round(decimals) + 0.0, matrix):
            yield replace(case, matrix=rounded)
    for i, j in np.argwhere(np.triu(matrix)).tolist():
        shorter = [round(float(matrix[i, j]), decimals) for decimals in range(_MOST_DECIMALS + 1)]
        for entry in dict.fromkeys([0.0, *shorter]):
            if entry == matrix[i, j]:
                break
            changed = matrix.copy()
            changed[i, j] = changed[j, i] = entry
            yield replace(case, matrix=changed)


def _without(case: Case, dropped: int) -> Case:
    kept = [i for i in range(len(case.matrix)) if i != dropped]
    include, exclude = ([kept.index(i) for i in own if i != dropped] for own in (case.include, case.exclude))
    ks = [min(k, len(kept)) for k in case.ks]
    costs, groups = (own and [own[i] for i in kept] for own in (case.costs, case.groups))
    case = replace(case, costs=costs, groups=groups)
    return replace(case, matrix=case.matrix[np.ix_(kept, kept)], ks=ks, include=include, exclude=exclude)


def _is_fair(simpler: Case, case: Case) -> bool:
    """Whether it is valid input, and does not trade the fault for one that needs a worse kind of matrix."""
    # A built-in goal takes singular matrices, and a user's may not.
    needed = min(definiteness(case.matrix), int(callable(case.goal) or case.matrices == "definite"))
    return definiteness(simpler.matrix) >= needed and simpler.is_valid()
