"""Our own plugins pass the kit that any other plugin is asked to pass."""

import pytest

from spca_models.testing import check_solver

pytestmark = pytest.mark.usefixtures("skip_absent_program")
IN_A_LOOP = {"time limit", "lazy cuts", "pruners", "local cuts", "exceptions"}
IN_A_TREE = IN_A_LOOP | {"user cuts", "heuristics", "branchers", "sos2", "cones", "nonconvex"}
JUDGED = {
    "scip": IN_A_TREE | {"node selectors"},
    "gurobi": IN_A_TREE,
    **dict.fromkeys(["highs", "appsi_highs", "cbc", "glpk"], IN_A_LOOP),
    **dict.fromkeys(["clarabel", "scs"], frozenset({"cones", "psd"})),
}


@pytest.mark.parametrize("solver", JUDGED)
def test_a_plugin_conforms(solver):
    assert JUDGED[solver] <= {trial for trial, verdict in check_solver(solver).items() if verdict == "passed"}
