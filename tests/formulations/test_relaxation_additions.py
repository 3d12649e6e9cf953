"""Relaxations with side constraints and callbacks, against enumeration."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import spca_models as spca
from enumeration import nonnegative_optimum, shared_value
from matrices import enumerate_optimum
from spca_callbacks import LazyCuts, Monitor, SupportCallback, UserCuts
from spca_callbacks.cuts import BendersCuts, BendersRootCuts
from spca_models import datasets

P, K = 7, 3
MATRIX = 40 * np.cov(np.random.default_rng(3).normal(size=(9, P)).T)
COSTS = [3, 1, 4, 1, 5, 2, 6]
BEST = max(combinations(range(P), K), key=lambda support: shared_value(MATRIX, support, 1))
A, B, C = BEST


def either(model):
    model.either = Disjunction(expr=[[model.z[A] == 0], [model.z[B] + model.z[C] == 0]])


def even(model):
    model.half = pyo.Var(domain=pyo.Integers, bounds=(0, P))
    return sum(model.z.values()) == 2 * model.half


RULES = {
    "budget": (
        lambda m: sum(c * m.z[i] for i, c in enumerate(COSTS)) <= 5,
        lambda s: sum(COSTS[i] for i in s) <= 5,
    ),
    "tiny": (lambda m: 1e-9 * m.z[A] + 1e-9 * m.z[B] <= 1.999999e-9, lambda s: not {A, B} <= set(s)),
    "product": (lambda m: m.z[A] * m.z[B] == 0, lambda s: not {A, B} <= set(s)),
    "fixed": (lambda m: m.z[A].fix(0), lambda s: A not in s),
    "either": (either, lambda s: A not in s or not {B, C} & set(s)),
    "even": (even, lambda s: len(s) % 2 == 0),
}


def optimum(allows, rank=1):
    supports = (each for size in range(rank, K + 1) for each in combinations(range(P), size))
    return max(shared_value(MATRIX, each, rank) for each in supports if allows(each))


def assert_valid(result, allows, rank=1):
    assert allows(result.support)
    assert result.value * (1 - 1e-9) <= optimum(allows, rank) <= result.upper_bound * (1 + 1e-9)


class NotBoth(SupportCallback, LazyCuts):
    def cuts(self, point):
        assert set(point.values(self.model.z)) <= {0, 1}
        if {A, B} <= set(self.support(point)):
            yield self.model.z[A] + self.model.z[B] <= 1


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("method", "local_search"), [("soc", False), ("sdp-strong", True)])
def test_the_support_meets_side_constraints(method, local_search, rule):
    constraints, allows = RULES[rule]
    options = {"local_search": local_search}
    assert_valid(spca.solve(MATRIX, K, method=method, constraints=constraints, options=options), allows)


@pytest.mark.parametrize(
    ("method", "solver"),
    [
        ("sdp-l1", None),
        ("sdp-dnn", None),
        ("sdp-disjunctive", None),
        ("soc", "scs"),
        ("soc", "highs"),
        ("soc", "scip"),
    ],
)
def test_other_relaxations_and_solvers(method, solver):
    constraints, allows = RULES["budget"]
    result = spca.solve(
        MATRIX, K, method=method, solver=solver, constraints=constraints, callbacks=[NotBoth], gap=1e-2
    )
    assert_valid(result, lambda support: allows(support) and RULES["product"][1](support))


def test_other_goals():
    constraints, allows = RULES["budget"]
    shared = spca.solve(MATRIX, K, components=2, mode="shared", method="sdp-strong", constraints=constraints)
    assert_valid(shared, allows, rank=2)
    result = spca.solve(MATRIX, K, nonnegative=True, method="sdp-dnn", constraints=RULES["fixed"][0])
    assert A not in result.support
    assert result.upper_bound * (1 + 1e-9) >= nonnegative_optimum(MATRIX, K, exclude=[A])


def test_a_constraint_on_x_holds_for_the_loadings():
    result = spca.solve(MATRIX, K, method="soc", constraints=lambda m: (m.X[i, i] <= 0.5 for i in range(P)))
    assert (result.loadings**2).max() <= 0.5 + 1e-6


def test_a_lazy_cut_forbids_supports_and_tightens_the_bound():
    result = spca.solve(MATRIX, K, method="sdp-strong", callbacks=[NotBoth], keep_model=True)
    assert_valid(result, RULES["product"][1])
    assert result.upper_bound < optimum(lambda _: True)
    assert [str(cut) for cut in result.cuts] == [f"z[{A}] + z[{B}] <= 1"]


def test_cuts_for_benders_tighten_a_relaxation_for_max_rounds():
    matrix = np.corrcoef(datasets.load("wine").data.T)
    plain = spca.solve(matrix, 3, method="sdp-boolean")
    callbacks = [lambda model, problem: BendersRootCuts(model, problem, rounds=2)]
    result = spca.solve(matrix, 3, method="sdp-boolean", callbacks=callbacks, keep_model=True)
    assert enumerate_optimum(matrix, 3) <= result.stats["solver_bound"] < 0.999 * plain.stats["solver_bound"]
    assert [(cut.round, cut.depth) for cut in result.cuts] == [(1, 0), (2, 0)]
    assert (result.stats["solves"], result.stats["cuts"], len(result.model.added_cuts)) == (3, 2, 2)
    assert_valid(spca.solve(MATRIX, K, method="sdp-boolean", callbacks=[BendersCuts]), lambda _: True)


def test_a_monitor_can_stop_the_rounds():
    class Stop(SupportCallback, Monitor):
        def on_progress(self, state):
            return state.bound < np.inf

    result = spca.solve(MATRIX, K, method="sdp-boolean", callbacks=[Stop, BendersRootCuts])
    assert result.stats["solves"] == 1


def test_an_invalid_cut_gives_no_certificate():
    class Wrong(SupportCallback, UserCuts):
        def separate(self, point):
            return self.model.z[A] + self.model.z[B] <= 0

    with pytest.raises(spca.CertificateError, match="invalid"):
        spca.solve(MATRIX, K, method="soc", callbacks=[Wrong])


@pytest.mark.parametrize(
    "constraints",
    [lambda m: sum(m.z.values()) >= K + 1, lambda m: 2 * sum(m.z.values()) == 3, lambda m: False],
)
def test_no_support_is_an_error(constraints):
    with pytest.raises(spca.InfeasibleError):
        spca.solve(MATRIX, K, method="soc", constraints=constraints)


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("cip", {"callbacks": [NotBoth]}, "has no z"),
        ("soc", {"callbacks": ["trace"]}, "has no tree"),
        ("sdp-disjunctive", {"constraints": lambda m: m.V[0, 0] <= 0.9}, r"uses V\[0,0\]"),
    ],
)
def test_refusals(method, arguments, cause):
    with pytest.raises(spca.InputError, match=cause):
        spca.solve(MATRIX, K, method=method, **arguments)
