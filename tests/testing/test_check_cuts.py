import pytest
from faulty_cuts import LocalCut, RowSums
from sklearn.datasets import load_wine

import spca_models as spca
from spca_callbacks import LazyCuts, SupportCallback, UserCuts
from spca_models.formulations.machinery import cut_check
from spca_models.testing import CounterexampleError, check

WINE = spca.Problem.from_data(load_wine().data, k=5, scale=True)
SMALL = spca.Problem(WINE.matrix[:7, :7], k=3)
COLD = {"warm_start": False, "prune": "none"}


class NotBoth(SupportCallback, LazyCuts):
    def cuts(self, point):
        yield self.model.z[5] + self.model.z[6] <= 1


class MeantNotBoth(NotBoth):
    is_side_constraint = True


def solve(problem=SMALL, **arguments):
    return spca.solve(problem, **{"method": "benders", "options": COLD, "check_cuts": True} | arguments)


def test_the_first_invalid_cut_is_named():
    with pytest.raises(spca.CertificateError) as caught:
        solve(WINE, callbacks=[LocalCut])
    for part in ("LocalCut", "at depth", "z[", "1 w <= ", "[5, 6, 7, 8, 11]", "3.439778"):
        assert part in str(caught.value)


def test_a_cut_is_tested_against_supports_that_are_found_later(monkeypatch):
    rounds = iter([lambda run, above: [], cut_check.witnesses])
    monkeypatch.setattr(cut_check, "witnesses", lambda run, above: next(rounds)(run, above))
    with pytest.raises(spca.CertificateError, match=r"(?s)NotBoth .* at the support .*is_side_constraint"):
        solve(callbacks=[NotBoth])


@pytest.mark.parametrize(
    "arguments",
    [
        {"callbacks": [RowSums]},
        {"callbacks": [MeantNotBoth]},
        {"callbacks": [NotBoth], "constraints": lambda m: m.z[5] + m.z[6] <= 1},
        {"callbacks": [MeantNotBoth, NotBoth]},
        {"components": 2, "mode": "shared", "problem": spca.Problem(WINE.matrix[:5, :5], k=3)},
        {"components": 2, "mode": "disjoint", "problem": spca.Problem(WINE.matrix[:5, :5], k=2)},
    ],
)
def test_valid_cuts_and_side_constraints_raise_no_alarm(arguments):
    result = solve(**arguments)
    assert result.stats["cuts_checked"] > 0
    assert result.value == pytest.approx(solve(**arguments, check_cuts=False).value)


def test_a_method_with_no_cuts_refuses_it():
    with pytest.raises(spca.InputError, match="check_cuts"):
        solve(method="sorting", options={})


def test_the_cuts_of_a_relaxation_are_tested():
    class Low(SupportCallback, UserCuts):
        def separate(self, point):
            yield self.w <= 2

    with pytest.raises(spca.CertificateError, match="Low made an invalid cut at depth 0, in round 1"):
        solve(method="soc", options={}, callbacks=[Low])
    with pytest.raises(CounterexampleError):
        check(LocalCut, formulation="soc")
