import math
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import spca_models as spca
from matrices import enumerate_optimum, top_eigenvalue
from spca_callbacks import Cut, LazyCuts, Monitor, SecondOrderCones, SupportCallback, UserCuts, Verdict
from spca_callbacks.cuts.support_spectrum import SupportSpectrumCuts
from spca_callbacks.pruners.base import SupportPruner
from spca_models.engine import registry
from spca_models.formulations import Formulation, variance_model
from spca_models.formulations.benders import Benders
from spca_models.testing import CounterexampleError, InconclusiveError, check

QUICK = {"largest": 3, "seeds": 1}


def counterexample(plugin, **arguments):
    with pytest.raises(CounterexampleError) as caught:
        check(plugin, **arguments)
    return caught.value.counterexample


def callback(role, method, function):
    return type("Mine", (SupportCallback, role), {method: function})


def benders_with(change, base=Benders):
    class Changed(base):
        def build(self, problem):
            model = super().build(problem)
            change(model, problem)
            return model

    return Changed


class PrintedTheorem5(SupportCallback, LazyCuts):
    """Bertsimas, Cory-Wright and Pauphilet (2022), (10) and (11), to the letter."""

    def cuts(self, point):
        matrix, root_k, inside = self.problem.matrix, math.sqrt(self.problem.k), self.support(point)
        outside = np.setdiff1d(np.arange(len(matrix)), inside)
        level, coupling = self.problem.value(inside), matrix[np.ix_(inside, outside)]
        inverse = np.linalg.pinv(level * np.eye(len(inside)) - matrix[np.ix_(inside, inside)])
        alpha = np.zeros_like(matrix)
        alpha[np.ix_(outside, outside)] = (
            matrix[np.ix_(outside, outside)] - level * np.eye(len(outside)) + coupling.T @ inverse @ coupling
        )
        gains = np.zeros(len(matrix))
        for i in outside:
            row = np.abs(np.append(alpha[i], alpha[i, i]))
            beta = np.sort(row)[-math.ceil(root_k)]
            gains[i] = (row - beta).clip(0).sum() / 2 + root_k * beta
        yield Cut([self.model.w, self.model.z], np.append(1, -gains), upper=level)


class PrintedTheorem5AtFullSupports(PrintedTheorem5):
    def cuts(self, point):
        return super().cuts(point) if len(self.support(point)) == self.problem.k else None


class BendersWithoutShift(SupportCallback, LazyCuts):
    def cuts(self, point):
        support, model = self.support(point), self.model
        added = sum(self.problem.matrix[i, i] * model.z[i] for i in model.z if i not in support)
        return model.w <= self.problem.value(support) + added


@pytest.mark.parametrize(("cut", "p"), [(PrintedTheorem5, 2), (PrintedTheorem5AtFullSupports, 3)])
def test_the_printed_theorem_5_is_refuted(cut, p, capsys):
    found = counterexample(cut)
    assert (found.matrix.shape, found.k) == ((p, p), 2)
    assert np.array_equal(found.matrix, found.matrix.round(1))
    assert top_eigenvalue(found.matrix, found.removed) > top_eigenvalue(found.matrix, found.made_at)
    printed = capsys.readouterr().out
    for part in (str(found.matrix[0].tolist()), "k = 2", str(found.made_at), str(found.removed), "<="):
        assert part in printed


def test_a_cut_that_needs_a_semidefinite_matrix_is_refuted():
    assert np.linalg.eigvalsh(counterexample(BendersWithoutShift).matrix)[0] < 0


def test_a_wrong_user_cut_is_refuted():
    found = counterexample(callback(UserCuts, "separate", lambda self, point: [self.model.w <= 1]))
    assert found.made_at is None
    assert top_eigenvalue(found.matrix, found.removed) > 1


@pytest.mark.parametrize(
    ("judge", "action"),
    [
        (lambda self, state, cutoff: Verdict(clear=cutoff >= 1), "clears the node"),
        (lambda self, state, cutoff: Verdict(fix=[(self.model.z[0], 1)]), "fixes z[0] = 1"),
    ],
)
def test_a_wrong_pruner_is_refuted(judge, action):
    found = counterexample(type("Mine", (SupportPruner,), {"judge": judge}))
    assert action in found.reason
    assert len(found.matrix) == 2


def test_an_exception_comes_with_its_matrix_and_its_traceback():
    def cuts(self, point):
        yield self.model.w <= self.problem.k / float(self.problem.matrix.max())

    with pytest.raises(CounterexampleError) as caught:
        check(callback(LazyCuts, "cuts", cuts))
    assert caught.value.counterexample.matrix.tolist() == [[0]]
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (callback(LazyCuts, "cuts", lambda self, point: None), "no lazy cuts"),
        (callback(UserCuts, "separate", lambda self, point: []), "no user cuts"),
        (type("Idle", (SupportPruner,), {"judge": lambda self, state, cutoff: None}), "no verdicts"),
    ],
)
def test_a_silent_callback_does_not_pass(plugin, message):
    with pytest.raises(InconclusiveError, match=message):
        check(plugin, **QUICK)


def test_a_cut_on_an_unassigned_variable_does_not_pass():
    host = benders_with(lambda model, _: model.add_component("y", pyo.Var(bounds=(0, 1))))
    with pytest.raises(InconclusiveError, match="assign"):
        check(callback(LazyCuts, "cuts", lambda self, point: self.model.y <= 0), formulation=host, **QUICK)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda m, problem: setattr(m, "cap", pyo.Constraint(expr=m.w <= 1)), "the constraint cap"),
        (lambda m, problem: m.w.setub(1), "the domain of w"),
        (lambda m, problem: setattr(m, "ball", SecondOrderCones([(1, [m.w])])), "the cone ball"),
        (lambda m, problem: m.variance.set_value(m.w / 2), "Its objective is 0.5"),
        (lambda m, problem: m.at_most_k.deactivate(), "is missing"),
    ],
)
def test_a_wrong_model_is_refuted(change, reason):
    def unbounded_by_cheap_bounds(model, problem):
        model.w.setub(problem.p)
        change(model, problem)

    assert reason in counterexample(benders_with(unbounded_by_cheap_bounds), **QUICK).reason


def test_a_model_without_its_cuts_is_refuted():
    class Loose(Formulation):
        def build(self, problem):
            return variance_model(problem)

    assert "is missing" in counterexample(Loose, largest=4).reason


def test_a_model_with_an_incomplete_assign_is_still_solved():
    def add_cap(model, problem):
        model.y = pyo.Var(bounds=(0, 1))
        model.cap = pyo.Constraint(expr=model.w <= model.y)

    found = counterexample(benders_with(add_cap), **QUICK)
    assert "The model has the bound 1" in found.reason
    assert top_eigenvalue(found.matrix, found.removed) == enumerate_optimum(found.matrix, found.k)


def test_a_method_with_a_false_bound_is_refuted():
    class Boastful(spca.Method):
        def solve(self, problem, run):
            run.offer(problem.largest(problem.matrix.diagonal()))
            run.prove(run.value)

    found = counterexample(Boastful)
    assert (len(found.matrix), found.k) == (3, 2)


@pytest.mark.parametrize(("flag", "shown"), [("takes_budgets", "costs"), ("takes_groups", "groups")])
def test_a_method_that_is_wrong_only_under_a_budget_or_groups_is_refuted(flag, shown):
    class Hasty(spca.Method):
        def solve(self, problem, run):
            run.offer(problem.packed(np.zeros(problem.p)))
            if problem.has_budget_or_groups:
                run.prove(run.value)

    assert check(Hasty, **QUICK)["solves"] > 0
    setattr(Hasty, flag, True)
    found = counterexample(Hasty, largest=5, seeds=1)
    assert (found.costs is None) != (found.groups is None)
    assert f"{shown} = {getattr(found, shown)}" in str(found)


def test_an_exact_method_must_close_the_gap():
    class Idle(spca.Method):
        kind = "exact, no solver"

        def solve(self, problem, run):
            pass

    assert "must close the gap" in counterexample(Idle).reason


@pytest.mark.parametrize("name", registry.callbacks.names())
def test_built_in_callbacks_pass(name):
    # The truth about overlapping components takes a fit for each choice of supports.
    cases = {"largest": 2, "goal": "orthogonal"} if name == "spectrum" else {"largest": 5}
    assert check(name, seeds=1, **cases).keys() & {"lazy cuts", "user cuts", "verdicts"}


def test_a_cut_runs_on_the_model_of_a_formulation():
    assert check(SupportSpectrumCuts, formulation="misdp", **QUICK)["lazy cuts"] > 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("benders", "outer-approx", "mio", "misdp", "milp")),
        ("misdp", {"variant": "strong"}),
        ("milp", {"split": True}),
    ],
)
def test_built_in_formulations_pass(name, options):
    counts = check(name, options=options, largest=2 if name == "milp" else 3, seeds=1)
    assert counts["points"] > counts["models"] == counts["solves"] == counts["problems"]


@pytest.mark.parametrize("name", ["bnb", "greedy"])
def test_methods_without_a_model_pass(name):
    assert check(name)["solves"] > 0


@pytest.mark.parametrize(
    ("plugin", "arguments", "message"),
    [
        ("benders-cut", {}, "Did you mean 'benders-cuts'"),
        ("benders", {"formulation": "mio"}, "is a method"),
        ("benders", {"solver": "scpi"}, "Did you mean 'scip'"),
        ("schur", {"solver": "scip"}, "with no solver"),
        ("schur", {"formulation": "bnb"}, "has no model"),
        ("schur", {"seeds": 0}, "seeds"),
        (type("Watcher", (SupportCallback, Monitor), {}), {}, "removes nothing"),
        (Benders(), {}, "a class or a registered name"),
    ],
)
def test_misuse_is_explained(plugin, arguments, message):
    with pytest.raises(spca.InputError, match=message):
        check(plugin, **arguments)


def test_it_needs_no_pytest():
    code = "import sys; sys.modules['pytest'] = None; from spca_models.testing import check; "
    code += "print(check('sorting', largest=3, seeds=1))"
    assert "solves" in subprocess.check_output([sys.executable, "-c", code], text=True)
