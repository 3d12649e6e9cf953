"""The phases in `stats`, and the notes on what a solver skipped or never began."""

from types import SimpleNamespace

import pytest

import spca_models as spca
from matrices import make_matrix
from spca_callbacks import Brancher, Heuristic, Pruner, UserCuts, Verdict
from spca_callbacks.protocol import NodeSelector
from spca_models.engine import registry
from spca_models.modeling import accounts
from spca_models.modeling.accounts import PHASES
from spca_models.testing.solver_bench import Packing
from spca_plugins.solvers.highs import Highs

NOISE, BARE = make_matrix("noise", 6, 0), {"prune": "none", "warm_start": False}
ROLES = {
    "user cuts": (UserCuts, "separate"),
    "heuristic": (Heuristic, "propose"),
    "brancher": (Brancher, "branch"),
    "node selector": (NodeSelector, "priority"),
}


def idle(role):
    kind, method = ROLES[role]
    answer = 0.0 if kind is NodeSelector else None
    return type("Mine", (kind,), {method: lambda *_: answer, "__init__": lambda *_: None})


@pytest.mark.parametrize("role", ROLES)
def test_a_skipped_role_gets_a_note(role):
    [note] = spca.solve_model(Packing(7).model, [idle(role)()], solver="highs").notes
    assert f"skipped the {role} 'Mine'" in note
    assert not spca.solve_model(Packing(14).model, [idle(role)()], solver="scip").notes


def test_a_plugin_that_declares_everything_is_judged_by_what_it_does(monkeypatch):
    class Boastful(Highs):
        capabilities = frozenset(spca.Capability)

    monkeypatch.setitem(registry.solvers._loaded, "boastful", Boastful)
    [note] = spca.solve_model(Packing(14).model, [idle("node selector")()], solver="boastful").notes
    assert "skipped the node selector" in note


def test_a_verdicts_branch_gets_a_note_where_it_cannot_steer_the_solver():
    for solver, count in [("highs", 1), ("scip", 0)]:
        packing = Packing(5)

        class Hinting(Pruner):
            variables = packing.x

            def prune(self, node):
                return Verdict(branch=self.variables[0])

        notes = spca.solve_model(packing.model, [Hinting()], solver=solver).notes
        assert ["'Hinting' steered the pruners' own tree" in note for note in notes] == [True] * count


def test_solve_notes_only_the_users_callbacks():
    cold = {"method": "benders", "solver": "highs", "options": {"warm_start": False, "prune": "trace"}}
    assert not spca.solve(NOISE, 3, **cold).notes
    [note] = spca.solve(NOISE, 3, callbacks=[idle("user cuts")], **cold).notes
    assert "skipped the user cuts 'Mine'" in note


def test_each_second_goes_to_its_phase_in_every_attempt(monkeypatch):
    now = [0.0]

    class Slow(Highs):
        def solve(self, session, limits):
            now[0] += 1
            limits.remaining_seconds()
            now[0] += 10
            return super().solve(session, limits) if limits.caution else spca.Termination.INFEASIBLE

    monkeypatch.setattr(accounts, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setitem(registry.solvers._loaded, "slow", Slow)
    stats = spca.solve_model(Packing(5).model, solver="slow").stats
    assert [stats[phase] for phase in PHASES] == [0, 2, 20, 0]


@pytest.mark.parametrize(("method", "options"), [("benders", BARE), ("soc", {})])
def test_a_deflation_sums_its_steps(method, options):
    stats = spca.solve(NOISE, 3, components=2, method=method, options=options).stats
    assert all(stats[phase] == sum(step[phase] for step in stats["steps"]) for phase in PHASES)
    assert all(stats[phase] > 0 for phase in PHASES[:3])
    assert stats["callback_seconds"] == pytest.approx(sum(c["seconds"] for c in stats["callbacks"].values()))


def test_a_run_that_never_reaches_the_solver_says_so():
    late = [
        spca.solve_model(Packing(5).model, time_limit=0),
        spca.solve(NOISE, 3, method="soc", time_limit=0),
    ]
    assert all(any("never started, because time ran out" in note for note in each.notes) for each in late)
    known = spca.solve(NOISE, 1, method="benders")
    assert "The solver was never started, because the answer was known without it." in known.notes
    assert known.stats["solver_seconds"] == 0
