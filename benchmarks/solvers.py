"""The same formulations on every MIP solver, changing only the solver's name."""

from collections import Counter
from functools import partial

import spca_models as spca
from benchmarks.common import (
    known_optima,
    print_header,
    print_row,
    require_consistent,
    run_parts,
    seconds_text,
    timed,
)
from spca_models.engine import registry

SOLVERS = ["scip", "gurobi", "highs", "cplex", "xpress", "copt"]
TIME_LIMIT = 3


def published() -> None:
    """Each case that a paper reports. A value or bound that contradicts its optimum is an error."""
    cases = [case for case in known_optima() if case.source]
    print(f"{len(cases)} cases, {TIME_LIMIT} s each\n")
    print_header(
        "method", "solver", "proved optimal", "at the limit", "too large", "total time", "not proved"
    )
    for method in ("benders", "outer-approx"):
        for solver in SOLVERS:
            if solver not in registry.solvers or not registry.solvers.load(solver)().availability().usable:
                print_row(method, solver, "not installed", *[""] * 4)
                continue
            solve = partial(spca.solve, method=method, solver=solver, time_limit=TIME_LIMIT)
            solve(cases[0].matrix, cases[0].k)  # Loads the solver and the kernels.
            counts, total, unproved = Counter[str](), 0.0, []
            for case in cases:
                try:
                    result, seconds = timed(partial(solve, case.matrix, case.k))
                    require_consistent(result, case)
                    outcome, total = "optimal" if result.status == "optimal" else "limit", total + seconds
                except spca.SolverError as error:
                    if "licence" not in str(error):
                        raise
                    outcome = "large"
                counts[outcome] += 1
                unproved += [f"{case.name} k={case.k}"] * (outcome != "optimal")
            cells = [counts[outcome] for outcome in ("optimal", "limit", "large")]
            print_row(method, solver, *cells, seconds_text(total), ", ".join(unproved))


if __name__ == "__main__":
    run_parts(__doc__, [published])
