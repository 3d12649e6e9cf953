"""How long past its time limit each method and mode returns, at sizes where the limit binds."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy import sparse

import spca_models as spca
from benchmarks.common import print_header, print_machine, print_row
from spca_callbacks.pyomo_types import Expression, Model
from spca_models.engine import registry
from spca_models.engine.lookup import load_method
from spca_models.problem.goal import all_goals
from spca_models.runtime.overrun import has_abandoned_steps
from spca_plugins import packing

LIMIT = 2.0
GOALS = {
    "single": {},
    "nonnegative": {"nonnegative": True},
    **{
        mode: {"components": 3, "mode": mode} for mode in ("shared", "disjoint", "orthogonal", "uncorrelated")
    },
    "principal_variables": {"goal": "principal_variables"},
    "explaining_scores": {"explain": "all"},
}
Case = tuple[str, str, Callable[..., object]]


@cache
def data(rows: int, columns: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((rows, columns))


@cache
def noise(p: int) -> np.ndarray:
    return np.corrcoef(data(p, p), rowvar=False)


def spaced(model: Model) -> list[Expression]:
    return [sum(model.z[i + j] for j in range(10)) <= 1 for i in range(len(model.z) - 9)]


def methods() -> Iterator[Case]:
    for name in registry.methods.names():
        for goal in all_goals():
            try:
                method = load_method(name, {}, goal)
            except spca.InputError:
                continue
            p = (100 if name == "sdp-disjunctive" else 300) if "Pyomo" in method.kind else 3000
            yield (
                f"`{name}`, {goal}",
                f"p = {p}",
                partial(spca.solve, noise(p), 20, method=name, **GOALS[goal]),
            )


def modes() -> Iterator[Case]:
    large, solve = noise(3000), spca.solve
    for name in ("benders", "cip"):
        yield f"`{name}`", "p = 3000", partial(solve, large, 20, method=name)
    for solver, p in [("scip", 300), ("gurobi", 150), ("highs", 300)]:
        yield (
            f"spaced principal_variables on {solver}",
            f"p = {p}",
            partial(spca.select, noise(p), 10, solver=solver, constraints=spaced),
        )
    for name, solver, p in [("sdp-l1", "clarabel", 100), ("sdp-l1", "scs", 150), ("soc", "clarabel", 150)]:
        yield f"`{name}` on {solver}", f"p = {p}", partial(solve, noise(p), 20, method=name, solver=solver)
    for solver in ("scip", "highs"):
        yield f"`milp` on {solver}", "p = 60", partial(solve, noise(60), 20, method="milp", solver=solver)
    for kind in ("projection", "schur"):
        yield f"5 components, {kind}", "p = 3000", partial(solve, large, 20, components=5, deflation=kind)
    for k in (300, 1000):
        yield f"k = {k}", "p = 3000", partial(solve, large, k)
    wide = spca.Problem.from_data(data(200, 50_000), 20)
    thin = spca.Problem.from_data(sparse.random_array((2000, 50_000), density=0.005, rng=0), 20)
    for name, problem in [("wide", wide), ("sparse", thin)]:
        yield f"{name} data", "p = 50000", partial(solve, problem)
        yield f"`path`, {name} data", "p = 50000", partial(spca.path, problem, 20)
        yield f"`best_supports`, {name} data", "p = 50000", partial(spca.best_supports, problem)
    yield (
        "wide data, orthogonal",
        "p = 50000",
        partial(solve, spca.Problem.from_data(data(200, 50_000), 20, **GOALS["orthogonal"])),
    )
    for study in (spca.cross_validate, spca.stability, spca.permutation_test):
        yield f"`{study.__name__}`", "300 x 1000", partial(study, data(300, 1000), 20)
    yield "`path`, k = 1 to 50", "p = 3000", partial(spca.path, large, 50)
    yield "`path`, `milp`", "p = 200", partial(spca.path, noise(200), 20, method="milp")
    yield "`best_supports`", "p = 3000", partial(spca.best_supports, large, 20)
    for name, p in [("auto", 3000), ("local-search", 3000), ("sdp", 200)]:
        yield f"`sparse_svd`, `{name}`", f"{p} x {p}", partial(spca.sparse_svd, data(p, p), 20, method=name)
    yield "`packing.sparse_pca`", "p = 1500", partial(packing.sparse_pca, noise(1500), 20)
    estimator = spca.SparsePCA
    yield "`SparsePCA`", "3000 x 3000", lambda **limit: estimator(k=20, **limit).fit(data(3000, 3000))


def main() -> None:
    """The arguments, if any, are words that a case's name must contain one of."""
    print_machine()
    warnings.simplefilter("ignore")
    for arguments in GOALS.values():
        spca.solve(noise(300), 20, time_limit=0.5, **arguments)
    # Loading kernels does not count towards a limit, so it is kept out of the table.
    spca.solve(noise(3000), 20, time_limit=LIMIT)
    for name in ("benders", "optimal-spca"):
        spca.solve(noise(10), 3, method=name)
    print_header("case", "size", "overrun", "CPU time")
    for name, size, call in (*methods(), *modes()):
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        started, used = time.perf_counter(), time.process_time()
        try:
            call(time_limit=LIMIT)
        except spca.InputError:
            name += " (refused)"
        overrun, used = time.perf_counter() - started - LIMIT, time.process_time() - used
        print_row(name, size, f"{overrun:+.2f} s", f"{used:.2f} s")
        while has_abandoned_steps():
            time.sleep(0.1)


if __name__ == "__main__":
    main()
