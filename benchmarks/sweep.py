"""Every Pyomo method x solver x goal on small awkward problems, against enumeration. Each case is its seed."""

import argparse
import faulthandler
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import spca_models as spca
from spca_models.engine import lookup, registry
from spca_models.formulations import Formulation
from spca_models.modeling.solver_choice import load_solver
from spca_models.testing.matrices import FAMILIES, make_matrix, random_choices

SOLVERS = ["scip", "gurobi", "highs", "cbc", "glpk", "clarabel", "scs"]
SHAPES = {
    "single": {},
    "nonnegative": {"nonnegative": True},
    "shared": {"components": 2, "mode": "shared"},
    "disjoint": {"components": 2, "mode": "disjoint"},
}
OPTIONS = {
    "mio": [{}, {"l1": True}],
    "misdp": [{"variant": name} for name in ("basic", "strong", "big-m")],
    "outer-approx": [{}, {"gershgorin": False}],
    "cip": [{"intervals": 3, "restarts": 1}],
}
GAPS = [1e-2, 1e-4, 1e-4, 1e-6, 1e-9]
TIME_LIMIT = 0.3
HANG_SECONDS = 60


@dataclass(frozen=True)
class Rule:
    """A side constraint, for Pyomo and as an exact test of a set of variables."""

    name: str
    state: Callable[[pyo.ConcreteModel], object]
    holds: Callable[[set[int]], bool]


def pairings() -> list[tuple[str, str, str]]:
    """Each (method, goal, solver) that can run here, for the goals whose optimum enumeration gives exactly."""
    found = []
    for method, solver in product(filter(lookup.has_model, registry.methods.names()), SOLVERS):
        for goal in filter(SHAPES.__contains__, lookup.supported_goals(registry.methods.load(method))):
            try:
                load_solver(solver, lookup.load_method(method, goal=goal).needs, method)
            except spca.SpcaError:
                continue
            found.append((method, goal, solver))
    return found


def random_rule(rng: np.random.Generator, p: int) -> Rule:
    a, b, c = rng.permutation(p)[:3].tolist()
    costs = [int(each) for each in rng.integers(-1, 6, p)]
    limit, unit = int(rng.integers(0, 8)), 2.0 ** int(rng.choice([0, -30, -60, 30, 60]))
    close = [10**7 + int(each) for each in rng.integers(0, 3, p)]
    near = 10**7 * int(rng.integers(1, 3)) + int(rng.integers(0, 3))

    def total(weights: list[int], model: pyo.ConcreteModel) -> object:
        return pyo.quicksum(weight * model.z[i] for i, weight in enumerate(weights))

    def spent(model: pyo.ConcreteModel) -> object:
        model.spent = pyo.Var(bounds=(0, near))
        return model.spent == total(close, model)

    def logic(model: pyo.ConcreteModel) -> object:
        model.has = pyo.BooleanVar([a, b, c])
        for i in model.has:
            model.has[i].associate_binary_var(model.z[i])
        return model.has[a].implies(pyo.xor(model.has[b], model.has[c]))

    rules = [
        Rule("budget", lambda m: unit * total(costs, m) <= unit * limit, lambda s: sum(costs[i] for i in s) <= limit),
        Rule("cost", lambda m: unit * total(costs, m) == unit * limit, lambda s: sum(costs[i] for i in s) == limit),
        Rule(
            "decimal budget",
            lambda m: pyo.quicksum(cost / 10 * m.z[i] for i, cost in enumerate(costs)) <= limit / 10,
            lambda s: sum(Fraction(costs[i], 10) for i in s) <= Fraction(limit, 10),
        ),
        Rule("near tie", lambda m: total(close, m) <= near, lambda s: sum(close[i] for i in s) <= near),
        Rule("near tie by a variable", spent, lambda s: sum(close[i] for i in s) <= near),
        Rule("conflict", lambda m: m.z[a] + m.z[b] <= 1, lambda s: not {a, b} <= s),
        Rule("at least", lambda m: m.z[a] + m.z[b] + m.z[c] >= 2, lambda s: len(s & {a, b, c}) >= 2),
        Rule("disjunction", lambda m: Disjunction(expr=[[m.z[a] == 0], [m.z[b] == 0]]), lambda s: not {a, b} <= s),
        Rule("logic", logic, lambda s: a not in s or (b in s) != (c in s)),
    ]  # fmt: skip
    return rules[rng.integers(len(rules))]


def solutions(problem: spca.Problem) -> Iterator[tuple[set[int], float]]:
    """The chosen variables and the value of every solution, from NumPy alone."""
    matrix, allowed = problem.matrix, [i for i in range(problem.p) if i not in problem.exclude]
    supports = [each for size in range(1, problem.k + 1) for each in combinations(allowed, size)]
    pairs = {each: np.linalg.eigh(matrix[np.ix_(each, each)]) for each in supports}
    if problem.goal == "disjoint":
        for first, second in combinations(supports, 2):
            if not set(first) & set(second):
                yield {*first, *second}, pairs[first][0][-1] + pairs[second][0][-1]
    elif problem.goal == "nonnegative":
        one_sign = [each for each in supports if abs(np.sign(pairs[each][1][:, -1]).sum()) == len(each)]
        for each in supports:
            yield set(each), max(pairs[part][0][-1] for part in one_sign if set(part) <= set(each))
    else:
        for each in supports:
            if len(each) >= problem.rank:
                yield set(each), pairs[each][0][-problem.rank :].sum()


def run_case(seed: int, pairing: tuple[str, str, str]) -> str:
    """How the solve ended. Raises AssertionError at a false bound, a false "infeasible" or a broken constraint."""
    rng, (method, goal, solver) = np.random.default_rng(seed), pairing
    is_exact = isinstance(lookup.load_method(method, goal=goal), Formulation)
    p = int(rng.integers(4, 7 if is_exact and method != "milp" else 5))
    k = int(rng.integers(2 if goal == "shared" else 1, 3 if goal == "disjoint" else 4))
    matrix = make_matrix(str(rng.choice(FAMILIES)), p, seed)
    include, exclude = random_choices(p, k, seed) if rng.random() < 0.2 and goal == "single" else ([], [])
    problem = spca.Problem(matrix, k, include=include, exclude=exclude, **SHAPES[goal])
    options = dict(rng.choice(OPTIONS.get(method, [{}])))
    arguments = {
        "method": method,
        "solver": solver,
        "gap": rng.choice(GAPS),
        "seed": seed % 5,
        "options": options,
    }
    rule = Rule("none", lambda _: None, lambda _: True)
    if is_exact:
        options |= {"warm_start": bool(rng.random() < 0.3), "prune": str(rng.choice(["none", "default"]))}
        if rng.random() < 0.6:
            rule = random_rule(rng, p)
            arguments["constraints"] = rule.state
    every = [(chosen, value) for chosen, value in solutions(problem) if chosen >= set(include)]
    if goal != "disjoint" and rng.random() < 0.3:
        arguments["start"] = sorted(every[rng.integers(len(every))][0])
    optimum = max((value for chosen, value in every if rule.holds(chosen)), default=None)
    case = f"seed {seed}: {goal}, k={k}, {rule.name}, {arguments}"
    try:
        result = spca.solve(problem, time_limit=TIME_LIMIT, **arguments)
    except spca.InfeasibleError:
        assert optimum is None, f"False infeasibility at {case}"
        return "infeasible"
    except spca.SolverError as error:
        if "before it found a support" not in str(error):
            raise
        return "no support in time"
    slack = 1e-10 * abs(optimum or 0) + 1e-14 * np.abs(matrix).max()
    assert optimum is not None and rule.holds(set(result.support)), f"Broken constraint at {case}"  # noqa: PT018
    assert result.value - slack <= optimum <= result.upper_bound + slack, f"False bound at {case}"
    refuted = [note for note in result.notes if "safer settings" in note]
    return result.status + (
        "" if not refuted else ", own bound" if "did not help" in refuted[0] else ", after a retry"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--solvers", nargs="+", default=SOLVERS)
    given = parser.parse_args()
    # The exact methods have side constraints, pruners and starts to try, so they get more of the seeds.
    every = [
        each
        for each in pairings()
        for _ in range(4 if isinstance(lookup.load_method(each[0], goal=each[1]), Formulation) else 1)
    ]
    counts, longest = Counter[str](), 0.0
    for seed in range(given.first, given.first + given.count):
        if (pairing := every[seed % len(every)])[2] not in given.solvers:
            continue
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        started = time.perf_counter()
        try:
            outcome = run_case(seed, pairing)
        except Exception as error:
            outcome = "WRONG"
            print(f"{seed} {pairing}: {error!r}", flush=True)
        if "," in outcome:
            print(f"{seed} {pairing}: {outcome}", flush=True)
        counts[outcome] += 1
        longest = max(longest, time.perf_counter() - started)
    print(
        f"{counts.total():,} solves of {len(set(every))} pairings, the longest {longest:.1f} s: {dict(counts)}"
    )
    raise SystemExit(counts["WRONG"] > 0)


if __name__ == "__main__":
    main()
