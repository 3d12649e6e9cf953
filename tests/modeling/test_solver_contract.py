"""`solve_model` on models that are not PCA. What each plugin must do by itself is in `check_solver`."""

import os
import signal
import traceback
from itertools import combinations, permutations, product

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from spca_callbacks import (
    Brancher,
    Cut,
    Heuristic,
    LazyCuts,
    Monitor,
    Pruner,
    PsdCone,
    RotatedCones,
    SecondOrderCones,
    UserCuts,
    Verdict,
)

# appsi_highs stands for any solver that is reached through Pyomo's generic interface.
SOLVERS = ["scip", "gurobi", "highs", "appsi_highs", "cbc", "glpk"]
ONE_TREE = ["scip", "gurobi"]
NO_SHORTCUTS = {
    "scip": {"presolving/maxrounds": 0},
    "gurobi": {"Presolve": 0, "Heuristics": 0, "Cuts": 0},
}
every_solver = pytest.mark.parametrize("solver", SOLVERS)
in_tree_and_loop = pytest.mark.parametrize("solver", ["scip", "highs"])
pytestmark = pytest.mark.usefixtures("skip_absent_program")


def tour_model(cities, seed=0):
    """Cities in clusters of three, so that the cheapest 2-matching is full of subtours."""
    rng = np.random.default_rng(seed)
    places = np.repeat(rng.random((cities, 2)) * 10, 3, axis=0)[:cities] + rng.random((cities, 2))
    model = pyo.ConcreteModel()
    model.cities = range(cities)
    model.distance = np.linalg.norm(places - places[:, None], axis=2)
    model.x = pyo.Var(list(combinations(range(cities), 2)), domain=pyo.Binary)
    model.degree = pyo.Constraint(range(cities), rule=lambda m, i: sum(m.x[e] for e in m.x if i in e) == 2)
    model.length = pyo.Objective(expr=sum(model.distance[e] * model.x[e] for e in model.x))
    return model


def shortest_tour(model):
    tours = np.array([(0, *rest) for rest in permutations(model.cities[1:])])
    return model.distance[tours, np.roll(tours, 1, axis=1)].sum(axis=1).min()


class Subtours(LazyCuts):
    def __init__(self, model):
        self.model = model

    def cuts(self, point):
        edges, reached = [e for e in self.model.x if point[self.model.x[e]] > 0.5], {0}
        for _ in self.model.cities:
            reached |= {city for edge in edges if reached & set(edge) for city in edge}
        if len(reached) < len(self.model.cities):
            yield self.cut(list(combinations(sorted(reached), 2)), len(reached) - 1)

    def cut(self, edges, most):
        return sum(self.model.x[e] for e in edges) <= most


class SubtoursAsArrays(Subtours):
    def cut(self, edges, most):
        return Cut([self.model.x[e] for e in edges], -np.ones(len(edges)), lower=-most)


class SubtoursOnlyOnce(Subtours):
    """Never repeats a cut, so the framework has to remember them."""

    def __init__(self, model):
        self.model, self.seen = model, set()

    def cut(self, edges, most):
        is_new = tuple(edges) not in self.seen
        self.seen.add(tuple(edges))
        return super().cut(edges, most) if is_new else True


def knapsack_model(items=14, seed=1):
    rng = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    model.weights = rng.uniform(20, 40, items)
    model.profits = model.weights + rng.uniform(0, 6, items)
    model.capacity = model.weights.sum() / 2
    model.x = pyo.Var(range(items), domain=pyo.Binary)
    model.fits = pyo.Constraint(
        expr=sum(w * model.x[i] for i, w in enumerate(model.weights)) <= model.capacity
    )
    model.profit = pyo.Objective(
        expr=sum(p * model.x[i] for i, p in enumerate(model.profits)), sense=pyo.maximize
    )
    return model


def best_packing(model):
    picks = (np.arange(2 ** len(model.x))[:, None] >> np.arange(len(model.x))) & 1
    picks = picks[picks @ model.weights <= model.capacity]
    return picks[(picks @ model.profits).argmax()], (picks @ model.profits).max()


class ProfitPruner(Pruner):
    def __init__(self, model):
        self.model, self.variables = model, model.x

    def prune(self, node):
        lower, upper = node.lower(self.variables), node.upper(self.variables)
        most, free = self.model.profits @ upper, np.flatnonzero(lower < upper)
        needed = [self.model.x[i] for i in free if most - self.model.profits[i] <= node.cutoff]
        room = self.model.capacity - self.model.weights @ lower
        too_heavy = [self.model.x[i] for i in free if self.model.weights[i] > room]
        clear = most <= node.cutoff or room < 0 or bool({*map(id, needed)} & {*map(id, too_heavy)})
        return Verdict(clear=clear, fix=[(needed, 1), (too_heavy, 0)])


@pytest.mark.parametrize(
    ("solver", "kind"),
    [
        *((solver, Subtours) for solver in SOLVERS),
        *product(SOLVERS[:3], [SubtoursAsArrays, SubtoursOnlyOnce]),
    ],
)
def test_lazy_cuts_give_the_shortest_tour(solver, kind):
    model = tour_model(9)
    components = list(model.component_map())
    result = spca.solve_model(model, [kind(model)], solver=solver)
    assert result.termination == "finished"
    assert result.objective == pytest.approx(shortest_tour(model)) == pyo.value(model.length)
    assert result.objective * (1 - 1e-4) <= result.bound <= result.objective
    counts = result.stats["callbacks"][kind.__name__]
    assert counts["calls"] > counts["cuts"] > 0
    assert counts["seconds"] > 0
    assert list(model.component_map()) == components


@every_solver
def test_presolve_and_symmetry_do_not_decide_what_only_a_lazy_cut_knows(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), domain=pyo.Binary)
    model.unlisted = pyo.Var(bounds=(0, 5))
    model.pick = pyo.Constraint(expr=sum(model.x.values()) <= 2)
    model.total = pyo.Objective(expr=sum(model.x.values()) + model.unlisted, sense=pyo.maximize)

    class OnlyTheMiddle(LazyCuts):
        def cuts(self, point):
            return [
                *(model.x[i] == 0 for i in (0, 1, 4, 5)),
                pyo.inequality(1, model.unlisted + model.x[2], 3),
            ]

    assert spca.solve_model(model, [OnlyTheMiddle()], solver=solver).objective == pytest.approx(4)
    assert [round(model.x[i].value) for i in (0, 1, 3, 4, 5)] == [0, 0, 1, 0, 0]


@in_tree_and_loop
def test_cuts_can_make_a_model_infeasible(solver):
    model = knapsack_model(4)

    class Contradiction(LazyCuts):
        def cuts(self, point):
            return [model.x[0] >= 1, model.x[0] <= 0]

    result = spca.solve_model(model, [Contradiction()], solver=solver)
    assert (result.termination, result.objective, result.bound) == ("infeasible", None, -np.inf)


@every_solver
def test_a_warm_start_that_breaks_a_lazy_cut_is_not_kept(solver):
    model = tour_model(6)
    two_triangles = [float(i // 3 == j // 3) for i, j in model.x]
    result = spca.solve_model(model, [Subtours(model)], solver=solver, start=[(model.x, two_triangles)])
    assert result.objective == pytest.approx(shortest_tour(model))


@in_tree_and_loop
def test_a_warm_start_is_the_answer_when_there_is_no_time(solver):
    model = knapsack_model()
    result = spca.solve_model(model, solver=solver, time_limit=0, start=[(model.x, np.eye(14)[3])])
    assert (result.termination, result.objective, result.bound) == ("time_limit", model.profits[3], np.inf)


@in_tree_and_loop
@pytest.mark.parametrize("seed", range(3))
def test_a_pruner_keeps_the_optimum(solver, seed):
    model = knapsack_model(8, seed)
    start, options = [(model.x, np.zeros(8))], NO_SHORTCUTS.get(solver)
    result = spca.solve_model(
        model, [ProfitPruner(model)], solver=solver, start=start, solver_options=options
    )
    assert result.termination == "finished"
    assert result.objective == pytest.approx(best_packing(model)[1], rel=1e-4)
    assert result.bound >= best_packing(model)[1]
    assert result.stats["callbacks"]["ProfitPruner"]["calls"] > 0


@pytest.mark.parametrize("solver", ONE_TREE)
def test_user_cuts_see_fractional_points_and_tighten_the_bound(solver):
    model, seen = pyo.ConcreteModel(), []
    model.x = pyo.Var(range(25), domain=pyo.Binary)
    model.apart = pyo.Constraint(list(combinations(range(25), 2)), rule=lambda m, i, j: m.x[i] + m.x[j] <= 1)
    model.size = pyo.Objective(expr=sum((1 + i / 100) * x for i, x in model.x.items()), sense=pyo.maximize)

    class Clique(UserCuts):
        def separate(self, point):
            seen.append(point.values(model.x).sum())
            yield sum(model.x.values()) <= 1

    result = spca.solve_model(model, [Clique()], solver=solver, solver_options=NO_SHORTCUTS[solver])
    assert result.objective == pytest.approx(1.24)
    assert seen[0] == pytest.approx(12.5)
    assert result.stats["callbacks"]["Clique"]["cuts"] >= 1
    assert result.stats["nodes"] <= 1


@pytest.mark.parametrize("solver", ONE_TREE)
def test_branching_hints_are_asked_for(solver):
    model, depths = knapsack_model(), []

    class LastFirst(Brancher):
        def branch(self, node):
            depths.append(node.depth)
            free = np.flatnonzero(node.lower(model.x) < node.upper(model.x))
            return model.x[free[-1]] if len(free) else None

    no_cuts = {"separating/maxroundsroot": 0, "separating/maxrounds": 0} if solver == "scip" else {}
    result = spca.solve_model(
        model, [LastFirst()], solver=solver, solver_options=NO_SHORTCUTS[solver] | no_cuts
    )
    assert result.objective == pytest.approx(best_packing(model)[1], rel=1e-4)
    assert max(depths) > 1


@every_solver
def test_injected_solutions_are_checked_and_used(solver):
    model, solutions = knapsack_model(), []
    picks, profit = best_packing(model)

    class NotTooEasy(LazyCuts):
        def cuts(self, point):
            return model.x[int(picks.argmin())] == 0

    class Cheat(Heuristic):
        def propose(self, point):
            return [(model.x, np.ones(14))]

    class Oracle(Heuristic):
        def propose(self, point):
            return [(model.x, picks)]

    class Watch(Monitor):
        def on_solution(self, point):
            solutions.append(point.values(model.x) @ model.weights)

    callbacks = [NotTooEasy(), Cheat(), Oracle(), Watch()]
    result = spca.solve_model(
        model, callbacks, solver=solver, gap=10, solver_options=NO_SHORTCUTS.get(solver)
    )
    assert result.objective == pytest.approx(profit)
    assert max(solutions) <= model.capacity


ROLES = {
    LazyCuts: "cuts",
    Pruner: "prune",
    Heuristic: "propose",
    Monitor: "on_solution",
    UserCuts: "separate",
}


@pytest.mark.parametrize(
    ("solver", "role"),
    [*product(["scip"], ROLES), *product(["highs"], [LazyCuts, Pruner, Heuristic, Monitor])],
)
def test_an_exception_reaches_the_caller_with_its_traceback(solver, role):
    model, calls = knapsack_model(), []

    def explode(self, _):
        # The first call may come from the warm start, before the solver runs.
        calls.append(role)
        if len(calls) > 1 or role in (Heuristic, UserCuts):
            raise ZeroDivisionError("boom")

    class Nothing(LazyCuts):
        def cuts(self, point):
            return None

    callbacks = [type("Faulty", (role,), {ROLES[role]: explode, "variables": model.x})(), Nothing()]
    start = [(model.x, np.zeros(14))]
    with pytest.raises(ZeroDivisionError, match="boom") as caught:
        spca.solve_model(
            model, callbacks, solver=solver, start=start, solver_options=NO_SHORTCUTS.get(solver)
        )
    assert traceback.extract_tb(caught.tb)[-1].name == "explode"
    assert len(calls) <= 2


@in_tree_and_loop
@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda m: m.x[0] * m.x[1] <= 0, "must be linear"),
        (lambda m: Cut(m.x, [np.nan] * 4, upper=1), "NaN"),
        (lambda m: Cut(m.x, [1], upper=1), "1 coefficients for 4"),
        (lambda m: knapsack_model().x[0] <= 0, "not a variable of the model"),
    ],
)
def test_a_malformed_cut_is_an_error(solver, cut, message):
    model = knapsack_model(4)
    with pytest.raises(ValueError, match=message):
        spca.solve_model(
            model, [type("Bad", (LazyCuts,), {"cuts": lambda *_: [cut(model)]})()], solver=solver
        )


class RejectAll(LazyCuts):
    """Removes one packing at a time, which never ends."""

    def __init__(self, model, on_call=lambda: None):
        self.model, self.on_call = model, on_call

    def cuts(self, point):
        self.on_call()
        x = point.values(self.model.x).round()
        yield Cut(self.model.x, 2 * x - 1, upper=x.sum() - 1)


@in_tree_and_loop
def test_the_time_limit_stops_an_endless_solve(solver):
    model = knapsack_model(30)
    result = spca.solve_model(model, [RejectAll(model)], solver=solver, time_limit=0.5)
    assert (result.termination, result.objective) == ("time_limit", None)


@in_tree_and_loop
def test_ctrl_c_stops_an_endless_solve(solver, capfd):
    model, calls = knapsack_model(30), iter(range(10**9))
    endless = RejectAll(model, lambda: next(calls) == 5 and os.kill(os.getpid(), signal.SIGINT))
    assert spca.solve_model(model, [endless], solver=solver).termination == "interrupted"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_a_monitor_sees_progress_and_can_stop_the_solver(solver):
    rng, model = np.random.default_rng(0), pyo.ConcreteModel()
    weights = rng.integers(0, 100, (5, 40))
    model.x, model.miss = pyo.Var(range(40), domain=pyo.Binary), pyo.Var(range(5), bounds=(0, None))
    model.split = pyo.Constraint(
        range(5), rule=lambda m, r: sum(weights[r] * list(m.x.values())) + m.miss[r] == weights[r].sum() // 2
    )
    model.total_miss = pyo.Objective(expr=sum(model.miss.values()))

    class Impatient(Monitor):
        def on_progress(self, state):
            return state.nodes > 20

    result = spca.solve_model(model, [Impatient()], solver=solver)
    assert result.termination == "stopped"
    assert -1e-5 <= result.bound <= result.objective


@every_solver
@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_cones_hold_natively_or_by_cuts(solver, domain):
    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=domain, bounds=(0, 2))
    model.a, model.b, model.c = (pyo.Var(bounds=(-9, 9)) for _ in range(3))
    model.circle = SecondOrderCones([(5, [model.a, model.n + 1])])
    model.parabola = RotatedCones([(model.n, 4.5, [model.b])])
    model.matrix = PsdCone([[model.n, model.c], [model.c, 2]])
    model.total = pyo.Objective(expr=model.a + model.b + model.c + model.n, sense=pyo.maximize)
    result = spca.solve_model(model, solver=solver)
    assert result.objective == pytest.approx(4 + 3 + 2 + 2, rel=1e-4)
    assert result.bound >= 11


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("scip", {"limits/node": 1}, "Did you mean 'limits/nodes'"),
        ("scip", {"limits/nodes": "many"}, "cannot be 'many'"),
        ("gurobi", {"NodeLimt": 1}, "Did you mean 'NodeLimit'"),
        ("gurobi", {"NodeLimit": "many"}, "cannot be 'many'"),
        ("highs", {"nodes": 1}, "no option 'nodes'"),
    ],
)
def test_a_bad_native_option_is_refused(solver, options, message):
    with pytest.raises(spca.InputError, match=message):
        spca.solve_model(knapsack_model(4), solver=solver, solver_options=options)


def test_a_mismatch_names_the_solvers_that_fit():
    model = knapsack_model(4)
    model.product = pyo.Constraint(expr=model.x[0] * model.x[1] == 0)
    with pytest.raises(
        spca.InputError, match=r"lacks the capability nonconvex\. These solvers fit: gurobi, scip"
    ):
        spca.solve_model(model, solver="highs")


@pytest.mark.parametrize("solver", ONE_TREE)
def test_sos_constraints_without_integers_still_give_a_trees_bound(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5), bounds=(0, 1))
    model.neighbours = pyo.SOSConstraint(var=model.x, sos=2)
    model.total = pyo.Objective(
        expr=sum(c * model.x[i] for i, c in enumerate([3, 1, 2, 2.5, 1])), sense=pyo.maximize
    )

    class Budget(LazyCuts):
        def cuts(self, point):
            return sum(model.x.values()) <= 1.9

    assert spca.solve_model(model, [Budget()], solver=solver, gap=1).bound >= 4.3
    assert spca.solve_model(model, [Budget()], solver=solver).objective == pytest.approx(4.3)
