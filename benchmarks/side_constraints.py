"""`benders` with a budget that is stated only as a Pyomo side constraint."""

from collections.abc import Callable

import numpy as np

import spca_models as spca
from benchmarks.common import (
    Case,
    percent_text,
    print_header,
    print_machine,
    print_row,
    require_consistent,
    seconds_text,
)
from spca_callbacks.pyomo_types import Expression, Model

BUDGET, SECONDS = 40, 20
CASES = [
    Case("communities", 20, 9.195573, "bnb"),
    Case("communities", 40, 9.195573, "bnb"),
    Case("arrhythmia", 20, 7.541165, "bnb"),
    Case("arrhythmia", 40, 7.622410, "bnb"),
]
SOLVERS = ["scip", "gurobi"]


def affordable(p: int) -> Callable[[Model], Expression]:
    costs = np.random.default_rng(0).integers(1, 10, p).tolist()
    return lambda model: sum(cost * model.z[i] for i, cost in enumerate(costs)) <= BUDGET


def cell(case: Case, solver: str) -> str:
    problem = spca.Problem.from_matrix(case.matrix, case.k, scale=True)
    result = spca.solve(
        problem, method="benders", solver=solver, constraints=affordable(problem.p), time_limit=SECONDS
    )
    require_consistent(result, case)
    outcome = (
        seconds_text(result.seconds) if result.status == "optimal" else f"gap {percent_text(result.gap)}"
    )
    return f"{outcome} ({result.stats['nodes']})"


def main() -> None:
    print_machine()
    for solver in SOLVERS:
        cell(CASES[0], solver)  # Loads the kernels and the solver.
    print_header("matrix", "k", "optimum", *SOLVERS)
    for case in CASES:
        print_row(case.name, case.k, f"{case.optimum:.6f}", *(cell(case, solver) for solver in SOLVERS))


if __name__ == "__main__":
    main()
