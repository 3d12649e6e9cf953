"""Every method x solver x goal on small awkward problems, against enumeration. A case is its seed and the flags."""

import argparse
import faulthandler
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

import spca_models as spca
from spca_callbacks.arrays import Floats
from spca_models.engine import lookup, registry
from spca_models.formulations import Formulation
from spca_models.modeling.solver_choice import load_solver
from spca_models.problem.regression import NEGLIGIBLE, RIDGE
from spca_models.testing.matrices import FAMILIES, make_matrix, random_choices

NO_SOLVER = "none"
SOLVERS = [NO_SOLVER, "scip", "gurobi", "highs", "cbc", "glpk", "clarabel", "scs"]
SHAPES = {
    "single": {},
    "nonnegative": {"nonnegative": True},
    "shared": {"components": 2, "mode": "shared"},
    "disjoint": {"components": 2, "mode": "disjoint"},
    "orthogonal": {"components": 2, "mode": "orthogonal"},
    "uncorrelated": {"components": 2, "mode": "uncorrelated"},
    "principal_variables": {"goal": "principal_variables"},
    "explaining_scores": {"explain": "all"},
}
COUPLED = ("orthogonal", "uncorrelated")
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


def pairings(solvers: list[str] = SOLVERS) -> list[tuple[str, str, str]]:
    """Each (method, goal, solver) that can run here. A method with no model is listed if it takes budgets."""
    found = []
    for method, solver in product(registry.methods.names(), solvers):
        for goal in filter(SHAPES.__contains__, lookup.supported_goals(registry.methods.load(method))):
            loaded = lookup.load_method(method, goal=goal)
            if not lookup.has_model(method):
                # `sorting` takes budgets for one component only.
                if solver == NO_SOLVER and loaded.takes_budgets and (method, goal) != ("sorting", "shared"):
                    found.append((method, goal, solver))
            elif solver != NO_SOLVER:
                with suppress(spca.SpcaError):
                    load_solver(solver, loaded.needs, method)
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


def close_budget(rng: np.random.Generator, p: int, most: int) -> dict[str, object]:
    """Costs, perhaps groups, and a budget within 1e-16 to 1e-12 of the cost of up to `most` variables."""
    unit = rng.choice([1, 1, 1e-9, 1e12])
    costs = (
        unit
        * [rng.uniform(0.1, 1, p), np.full(p, 1 / 6).round(15), rng.integers(0, 4, p) / 7][rng.integers(3)]
    )
    subset = rng.permutation(p)[: max(rng.integers(1, most + 1, 2))]
    groups = np.arange(p)
    if len(subset) > 1 and rng.random() < 0.3:
        groups[subset[0]] = subset[1]
    # A third of the budgets put the subset within a few roundings of the most that may be spent.
    share = 2.0**-44 + rng.integers(-3, 4) * 2.0**-53
    if rng.random() < 2 / 3:
        share = rng.choice([1, 1, -1]) * 10 ** rng.uniform(-16, -12)
    budget = math.fsum(costs[subset]) * (1 - share)
    return {"costs": costs, "budget": budget, "groups": groups if len(set(groups)) < p else None}  # fmt: skip


def keeps_to(
    chosen: set[int], costs: Floats | None = None, budget: float = 0, groups: Floats | None = None
) -> bool:
    """The rule of the guide to budgets, stated apart from the package's code."""
    members = sorted(chosen)
    return (costs is None or float(sum(map(Fraction, costs[members]))) <= budget * (1 + 2.0**-44)) and (
        groups is None or np.isin(groups, groups[members]).sum() == len(members)
    )


def best_pair(matrix: Floats, metric: Floats, first: tuple[int, ...], second: tuple[int, ...]) -> float:
    """The most found for unit u and v with u' metric v = 0, on two supports of one or two variables.

    Given u, the best v has a closed form. So only the angle of u is searched, on finer and finer grids.
    """
    own, other, cross = (
        matrix[np.ix_(first, first)],
        matrix[np.ix_(second, second)],
        metric[np.ix_(first, second)],
    )
    if not cross.any():
        return np.linalg.eigvalsh(own)[-1] + np.linalg.eigvalsh(other)[-1]
    if len(second) == 1:
        # The same supports in the other order cover the case that `first` has two.
        return -math.inf

    def values(u: Floats) -> Floats:
        v = (u @ cross)[:, ::-1] * [1, -1]
        v[~v.any(axis=1)] = np.linalg.eigh(other)[1][:, -1]
        return (u @ own * u).sum(axis=1) + (v @ other * v).sum(axis=1) / (v * v).sum(axis=1)

    if len(first) == 1:
        return values(np.ones((1, 1)))[0]
    middle = 0.0
    for width in math.pi / 50.0 ** np.arange(4):
        angles = middle + width * np.linspace(-0.5, 0.5, 201)
        found = values(np.column_stack([np.cos(angles), np.sin(angles)]))
        middle = angles[found.argmax()]
    return max(found.max(), values(np.eye(2)).max())


def solutions(problem: spca.Problem) -> Iterator[tuple[set[int], float]]:
    """The chosen variables and the value of every solution, from NumPy alone.

    For the coupled goals the values can be reached, but a grid may miss the best of them.
    """
    matrix, allowed = problem.matrix, [i for i in range(problem.p) if i not in problem.exclude]
    supports = [each for size in range(1, problem.k + 1) for each in combinations(allowed, size)]
    pairs = {each: np.linalg.eigh(matrix[np.ix_(each, each)]) for each in supports}
    if problem.goal == "disjoint":
        for first, second in combinations(supports, 2):
            if not set(first) & set(second):
                yield {*first, *second}, pairs[first][0][-1] + pairs[second][0][-1]
    elif problem.goal in COUPLED:
        metric = np.eye(problem.p) if problem.goal == "orthogonal" else matrix
        for first, second in product(supports, repeat=2):
            if (
                len(chosen := {*first, *second}) > 1
                and (value := best_pair(matrix, metric, first, second)) > -math.inf
            ):
                yield chosen, value
    elif problem.goal.regresses:
        # A regression shrinks the covariances of a matrix that is not semidefinite.
        matrix = matrix - problem.regression.shrinkage * (matrix - np.diag(matrix.diagonal()))
        spreads = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.inf))
        cross = matrix / spreads[:, None]
        metric = cross / spreads + RIDGE * np.eye(problem.p)
        for each in supports:
            whitened = np.linalg.solve(np.linalg.cholesky(metric[np.ix_(each, each)]), cross[list(each)])
            yield set(each), np.linalg.norm(whitened, "fro" if problem.selects else 2) ** 2
    elif problem.goal == "nonnegative":
        one_sign = [each for each in supports if abs(np.sign(pairs[each][1][:, -1]).sum()) == len(each)]
        for each in supports:
            yield set(each), max(pairs[part][0][-1] for part in one_sign if set(part) <= set(each))
    else:
        for each in supports:
            if len(each) >= problem.rank:
                yield set(each), pairs[each][0][-problem.rank :].sum()


def reached(problem: spca.Problem, result: spca.Result) -> float:
    """The variance of two coupled components, or minus infinity if they break the goal's rules."""
    loadings, matrix = result.loadings, problem.matrix
    products = loadings.T @ (loadings if problem.goal == "orthogonal" else matrix @ loadings)
    is_feasible = (
        abs(products[0, 1])
        <= 1e-10 * np.abs(products).max() + 1e-14 * np.abs(matrix).max() * problem.goal.constrains_scores
        and np.allclose(np.linalg.norm(loadings, axis=0), 1, rtol=1e-12, atol=0)
        and np.count_nonzero(loadings, axis=0).max() <= problem.k
        and set(np.nonzero(loadings)[0]) <= set(result.support)
    )
    return np.vdot(loadings, matrix @ loadings) if is_feasible else -math.inf


def lacks_rank(goal: str, matrix: Floats, usable: set[int]) -> bool:
    """Whether a second uncorrelated component of these variables could have no variance. That is refused."""
    block = matrix[np.ix_(*[sorted(usable)] * 2)]
    return goal == "uncorrelated" and np.linalg.matrix_rank(block, 1e-10 * block.max()) < 2


def run_case(seed: int, pairing: tuple[str, str, str]) -> str:
    """How the solve ended. Raises AssertionError at a false bound, a false "infeasible" or a broken constraint."""
    rng, (method, goal, solver) = np.random.default_rng(seed), pairing
    is_exact = isinstance(loaded := lookup.load_method(method, goal=goal), Formulation)
    is_joint = goal == "disjoint" or goal in COUPLED
    is_quick = (is_exact or solver == NO_SOLVER) and method != "milp" and goal not in COUPLED
    p = int(rng.integers(4, 7 if is_quick else 5))
    k = int(rng.integers(2 if goal in ("shared", "uncorrelated") else 1, 3 if is_joint else 4))
    matrix = make_matrix(str(rng.choice(FAMILIES)), p, seed)
    include, exclude = random_choices(p, k, seed) if rng.random() < 0.2 and goal == "single" else ([], [])
    try:
        plain = spca.Problem(matrix, k, include=include, exclude=exclude, **SHAPES[goal])
    except spca.InputError:
        if not lacks_rank(goal, matrix, set(range(p))):
            raise
        return "rank too low"
    has_budget = loaded.takes_budgets and rng.random() < (0.8 if solver == NO_SOLVER else 0.5)
    limits = close_budget(rng, p, plain.capacity) if has_budget else {}
    options = dict(rng.choice(OPTIONS.get(method, [{}])))
    arguments = {
        "method": method,
        "solver": None if solver == NO_SOLVER else solver,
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
    elif method in ("auto", "bnb"):
        options["warm_start"] = bool(rng.random() < 0.3)
    every = [each for each in solutions(plain) if each[0] >= set(include) and keeps_to(each[0], **limits)]
    if every and not is_joint and rng.random() < 0.3:
        arguments["start"] = sorted(every[rng.integers(len(every))][0])
    optimum = max((value for chosen, value in every if rule.holds(chosen)), default=None)
    case = f"seed {seed}: {goal}, k={k}, {rule.name}, {limits}, {arguments}"
    try:
        problem = spca.Problem(matrix, k, include=include, exclude=exclude, **SHAPES[goal], **limits)
        result = spca.solve(problem, time_limit=TIME_LIMIT, **arguments)
    except (spca.InfeasibleError, spca.InputError) as error:
        usable = {i for chosen, _ in every for i in chosen}
        if isinstance(error, spca.InputError) and usable and lacks_rank(goal, matrix, usable):
            return "rank too low"
        assert optimum is None, f"False infeasibility at {case}"
        return "infeasible"
    except spca.SolverError as error:
        if "failed with the status" in str(error):
            return "no answer, the solver failed"
        if "before it found a" not in str(error) and "found no support" not in str(error):
            raise
        return "no support found"
    if goal in COUPLED:
        optimum = max(-math.inf if optimum is None else optimum, reached(problem, result))
        assert math.isclose(result.value, reached(problem, result), abs_tol=1e-14 * matrix.max()), (
            f"False loadings at {case}"
        )
    assert keeps_to(set(result.support), **limits), f"Broken budget at {case}"
    slack = 1e-10 * abs(optimum or 0) + 1e-14 * np.abs(matrix).max()
    slack += NEGLIGIBLE * matrix.trace() * problem.goal.regresses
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
    parser.add_argument("--solvers", nargs="+", default=SOLVERS, help="also cplex, xpress or copt")
    parser.add_argument("--goals", nargs="+", default=list(SHAPES), choices=list(SHAPES))
    given = parser.parse_args()
    # The exact methods have side constraints, pruners and starts to try, so they get more of the seeds.
    every = [
        each
        for each in pairings(given.solvers)
        if each[1] in given.goals
        for kind in [lookup.load_method(each[0], goal=each[1]).kind]
        for _ in range(4 if kind.startswith(("exact", "default")) else 1)
    ]
    if idle := set(given.solvers) - {each[2] for each in every}:
        print(f"Not covered, as they are not installed or fit no goal: {', '.join(sorted(idle))}")
    counts, longest = Counter[str](), 0.0
    for seed in range(given.first, given.first + given.count) if every else ():
        pairing = every[seed % len(every)]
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
