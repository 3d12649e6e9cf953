"""The cost of the callback layer: the same lazy cuts through `solve_model`, and written directly for a solver."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import spca_models as spca
from benchmarks.common import (
    load_matrix,
    print_header,
    print_row,
    run_parts,
    seconds_text,
    timed,
)
from spca_callbacks import Cut, LazyCuts, SupportPruner, Verdict
from spca_callbacks.arrays import IN, OUT
from spca_models.matrices.covariance import to_correlation

SEEDS, GAP = range(5), 1e-4
Rows = Iterator[tuple[np.ndarray, np.ndarray, float]]
"""Positions, coefficients and an upper side."""


@dataclass
class Program:
    """Minimise costs . x, for x >= 0. The first variables are binary."""

    costs: np.ndarray
    binaries: int
    sums: list[tuple[list[int], float, float]]
    """Positions whose sum lies between two numbers."""
    broken: Callable[[np.ndarray], Rows]


def tour(seed: int, edges: int = 4950) -> Program:
    """100 random cities, joined by the shortest `edges` of their pairs."""
    places = np.random.default_rng(seed).random((100, 2)) * 1000
    pairs = np.array(list(itertools.combinations(range(100), 2)))
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    kept = np.sort(lengths.argsort()[:edges])
    pairs = pairs[kept]

    def subtours(x: np.ndarray) -> Rows:
        used = pairs[x > 0.5]
        graph = coo_array((np.ones(len(used)), used.T), shape=(100, 100))
        count, labels = connected_components(graph, directed=False)
        for part in range(count if count > 1 else 0):
            if (size := np.sum(labels == part)) <= 50:
                inside = np.flatnonzero((labels[pairs] == part).all(axis=1))
                yield inside, np.ones(len(inside)), size - 1.0

    degrees = [(np.flatnonzero((pairs == city).any(axis=1)).tolist(), 2, 2) for city in range(100)]
    return Program(lengths[kept], edges, degrees, subtours)


def facilities(seed: int, sites: int = 50, customers: int = 200) -> Program:
    """Benders' master for facility location, with one variable for each customer's distance."""
    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(rng.random((customers, 1, 2)) - rng.random((sites, 2)), axis=2) * 100

    def too_near(x: np.ndarray) -> Rows:
        nearest = np.where(x[:sites] > 0.5, distances, distances.max()).min(axis=1)
        for j in np.flatnonzero(x[sites:] < nearest - 1e-4):
            nearer = np.flatnonzero(distances[j] < nearest[j])
            yield np.append(nearer, sites + j), np.append(distances[j, nearer] - nearest[j], -1), -nearest[j]

    costs = np.append(rng.uniform(100, 300, sites), np.ones(customers))
    return Program(costs, sites, [(list(range(sites)), 1, sites)], too_near)


def layered(program: Program, solver: str) -> float:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.costs)),
        domain=lambda _, i: pyo.Binary if i < program.binaries else pyo.NonNegativeReals,
    )
    x = np.array(list(model.x.values()), dtype=object)
    model.cost = pyo.Objective(
        expr=pyo.quicksum(c * v for c, v in zip(program.costs.tolist(), x, strict=True))
    )
    model.sums = pyo.ConstraintList()
    for positions, lower, upper in program.sums:
        model.sums.add((lower, pyo.quicksum(x[positions]), upper))

    class Lazy(LazyCuts):
        def cuts(self, point):
            for positions, coefficients, upper in program.broken(point.values(model.x)):
                yield Cut(x[positions].tolist(), coefficients, upper=upper)

    return spca.solve_model(model, [Lazy()], solver=solver, gap=GAP).objective


def on_gurobi(program: Program) -> float:
    import gurobipy as gp

    parameters = {"OutputFlag": 0, "LazyConstraints": 1, "Threads": 1, "MIPGap": GAP}
    with gp.Env(params=parameters) as environment, gp.Model(env=environment) as model:
        x = [model.addVar(obj=c, vtype="BC"[i >= program.binaries]) for i, c in enumerate(program.costs)]
        for positions, lower, upper in program.sums:
            total = gp.quicksum(x[i] for i in positions)
            model.addConstr(total == lower if lower == upper else total >= lower)

        def callback(_, where):
            if where == gp.GRB.Callback.MIPSOL:
                for positions, coefficients, upper in program.broken(np.array(model.cbGetSolution(x))):
                    model.cbLazy(gp.LinExpr(coefficients.tolist(), [x[i] for i in positions]) <= upper)

        model.optimize(callback)
        return model.ObjVal


def on_scip(program: Program) -> float:
    from pyscipopt import SCIP_RESULT, Conshdlr, Model, quicksum

    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "misc/allowstrongdualreds": False, "misc/usesymmetry": 0})
    x = [model.addVar(obj=c, vtype="BC"[i >= program.binaries]) for i, c in enumerate(program.costs)]
    for positions, lower, upper in program.sums:
        model.addCons((lower <= quicksum(x[i] for i in positions)) <= upper)

    def broken(solution) -> list:
        return list(program.broken(np.array([model.getSolVal(solution, each) for each in x])))

    class Lazy(Conshdlr):
        def conscheck(self, constraints, solution, *_):
            return {"result": SCIP_RESULT.INFEASIBLE if broken(solution) else SCIP_RESULT.FEASIBLE}

        def consenfolp(self, *_):
            for positions, coefficients, upper in (rows := broken(None)):
                model.addCons(
                    quicksum(c * x[i] for i, c in zip(positions, coefficients, strict=True)) <= upper
                )
            return {"result": SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.FEASIBLE}

        consenfops = consenfolp

        def conslock(self, constraint, kind, positive, negative):
            for each in x:
                model.addVarLocksType(each, kind, positive + negative, positive + negative)

    model.includeConshdlr(
        Lazy(), "lazy", "", enfopriority=-5_000_000, chckpriority=-5_000_000, needscons=False
    )
    model.optimize()
    return model.getObjVal()


def overhead() -> None:
    """CPU seconds, with the building of the model, summed over the seeds."""
    print_header("problem", "solver", "direct", "through the layer", "ratio")
    for name, make, solver, direct in [
        ("Tour", tour, "scip", on_scip),
        ("Tour, 2,000 shortest edges", partial(tour, edges=2000), "gurobi", on_gurobi),
        ("Facility location", facilities, "scip", on_scip),
        ("Facility location", facilities, "gurobi", on_gurobi),
    ]:
        ways, totals = (direct, partial(layered, solver=solver)), np.zeros(2)
        for way in ways:
            way(facilities(0, 3, 3))
        for program in map(make, SEEDS):
            values, seconds = np.transpose(
                [timed(partial(way, program), 1, time.process_time) for way in ways]
            )
            if not np.isclose(*values, rtol=2 * GAP):
                raise AssertionError(f"The optima of {name} differ: {values}.")
            totals += seconds
        print_row(name, solver, *map(seconds_text, totals), f"{totals[1] / totals[0]:.2f}")


class _Discs(SupportPruner):
    """Gershgorin's bound in plain Python, as a verdict's `bound` or only as `clear`."""

    gives_bound = True

    def judge(self, state, cutoff):
        live = np.flatnonzero(state != OUT)
        is_in, sizes = state[live] == IN, np.abs(self.problem.matrix[np.ix_(live, live)])
        places = self.problem.k - is_in.sum()
        if places < 0:
            return Verdict(clear=True)
        sums = sizes[:, is_in].sum(axis=1) - np.sort(-sizes[:, ~is_in])[:, :places].sum(axis=1)
        bound = sums.max(initial=0)
        return Verdict(bound=bound) if self.gives_bound else Verdict(clear=bound <= cutoff)


def bounds() -> None:
    """The bound of an unfinished solve of ionosphere, with k = 10 and 3 s."""
    matrix = load_matrix("ionosphere")
    varies = matrix.diagonal() > 0
    problem = spca.Problem(to_correlation(matrix[np.ix_(varies, varies)]), 10)
    print(f"The optimum is {spca.solve(problem).value:.3f}.\n")
    print_header("solver", "only clears", "gives its bound")
    for solver in ("scip", "gurobi", "highs"):
        solve = partial(spca.solve, problem, method="benders", solver=solver, time_limit=3)
        pruners = [type("Discs", (_Discs,), {"gives_bound": each}) for each in (False, True)]
        results = [solve(callbacks=[each], options={"prune": "none"}) for each in pruners]
        print_row(solver, *(f"{each.upper_bound:.3f} ({each.status})" for each in results))


if __name__ == "__main__":
    run_parts(__doc__, [overhead, bounds])
