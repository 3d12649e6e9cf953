import io
import json
import sys
import threading

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import main
from spca_models.runtime.printing import printing_to
from spca_plugins.solvers import clarabel, scs

COVARIANCE = np.cov(np.random.default_rng(0).normal(size=(12, 6)).T)
WORDS = {
    "scip": "SCIP Status",
    "gurobi": "Explored",
    "highs": "Solving report",
    "cbc": "CBC MILP Solver",
    "glpk": "GLPSOL",
    "appsi_highs": "Solving report",
    "clarabel": "Terminated with status",
    "scs": "Splitting Conic Solver",
}


def solve(solver, **arguments):
    if solver in ("clarabel", "scs"):
        return spca.solve(COVARIANCE, k=2, method="soc", solver=solver, **arguments)
    options = {"prune": "none", "warm_start": False}
    return spca.solve(COVARIANCE, k=2, method="benders", solver=solver, options=options, **arguments)


@pytest.mark.usefixtures("skip_absent_program")
@pytest.mark.parametrize("solver", WORDS)
def test_the_log_goes_to_standard_error_or_to_a_file_or_nowhere(solver, tmp_path, capfd):
    solve(solver, verbose=True)
    out, err = capfd.readouterr()
    assert not out
    assert WORDS[solver] in err
    (log := tmp_path / "solver.log").write_text("earlier\n")
    solve(solver, verbose=log)
    solve(solver)
    assert capfd.readouterr() == ("", "")
    assert log.read_text().startswith("earlier\n")
    assert WORDS[solver] in log.read_text()


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_child_process_logs_too(solver, tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(clarabel, "_MOST_ENTRIES_IN_PROCESS", 0)
    monkeypatch.setattr(scs, "_LONGEST_WAIT_IN_PROCESS", 0)
    solve(solver, verbose=str(tmp_path / "log"))
    assert WORDS[solver] in (tmp_path / "log").read_text()
    assert capfd.readouterr() == ("", "")


def test_threads_that_overlap_keep_their_own_output_and_restore_standard_output(capsys):
    before, first, second = sys.stdout, io.StringIO(), io.StringIO()
    entered, may_leave = threading.Event(), threading.Event()

    def outlast():
        with printing_to(second):
            entered.set()
            may_leave.wait()
            print("second")

    thread = threading.Thread(target=outlast, daemon=True)
    with printing_to(first):
        thread.start()
        entered.wait()
        print("first")
    print("neither")
    may_leave.set()
    thread.join()
    assert sys.stdout is before
    assert (first.getvalue(), second.getvalue(), capsys.readouterr().out) == (
        "first\n",
        "second\n",
        "neither\n",
    )


def test_a_method_without_a_solver_says_so():
    assert "no solver's log" in spca.solve(COVARIANCE, k=2, method="sorting", verbose=True).notes[-1]


@pytest.mark.parametrize(("verbose", "cause"), [("absent/log", "does not exist"), (2.5, "True, False or")])
def test_a_bad_destination_is_refused(verbose, cause):
    with pytest.raises(spca.InputError, match=cause):
        solve("scip", verbose=verbose)


@pytest.mark.parametrize("command", ["solve --method soc", "path --method soc", "svd --method sdp"])
def test_the_command_keeps_json_clean_and_spares_its_input(command, tmp_path, capfd):
    np.savetxt(data := tmp_path / "data.csv", np.random.default_rng(0).normal(size=(9, 4)), delimiter=",")
    words, before = [*command.split(), str(data), "-k", "2", "--json"], data.read_text()
    assert main([*words, "--verbose"]) == 0
    out, err = capfd.readouterr()
    assert json.loads(out)
    assert "Clarabel" in err
    assert main([*words, "--log", str(data)]) == 2
    assert "it is an input" in capfd.readouterr().err
    assert data.read_text() == before
