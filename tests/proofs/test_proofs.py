import ast
import json
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spca_models as spca
from matrices import FAMILIES, enumerate_optimum, make_matrix, random_cases, random_choices
from spca_models import Run, datasets
from spca_models.cli import main
from spca_models.proofs import checker
from spca_models.proofs.checker import DISCS, DROP, NORM, SPECTRAL, START, TAKE
from spca_models.runtime.archive import read_archive, write_archive
from spca_models.testing.matrices import overcorrelated

SAMPLES = Path(__file__).parents[1] / "samples"
KINDS = ["tree", "dual", "direct", "branched"]
WINE = datasets.load("wine")
COLD = {"method": "bnb", "options": {"warm_start": False}}
METHODS = [{"method": "bnb"}, COLD, {"method": "first-order", "options": {"iterations": 60}}, {}]
BRANCHED = {"method": "first-order", "options": {"working_set": 1, "branch": True}}
NOISE = make_matrix("noise", 30, 0)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.proof"


def sample(kind):
    return SAMPLES / f"proof-v{2 if kind == 'branched' else 1}-{kind}.npz"


def proved(file, problem, data, **settings):
    result = spca.solve(problem, proof=file, **settings)
    verified = spca.verify(file, data)
    assert (verified.value, verified.upper_bound, verified.gap) == (
        result.value,
        result.upper_bound,
        result.gap,
    )
    assert set(verified.support) <= set(result.support)
    return verified


def records(arrays):
    """A tree as a list of [op, ids, numbers]."""
    steps, numbers, listed = arrays["steps"].tolist(), arrays["numbers"].tolist(), []
    at = used = 0
    while at < len(steps):
        op, count = steps[at : at + 2]
        needed = {START: 1, DISCS: count, SPECTRAL: count}.get(op, 0)
        listed.append([op, steps[at + 2 : at + 2 + count], numbers[used : used + needed]])
        at, used = at + 2 + count, used + needed
    return listed


def packed(listed):
    return {
        "steps": np.array([each for op, ids, _ in listed for each in (op, len(ids), *ids)], dtype=np.int64),
        "numbers": np.array([each for *_, numbers in listed for each in numbers], dtype=float),
    }


def holds(claim, arrays, data):
    try:
        checker.check(claim, arrays, data)
    except checker.Rejected:
        return False
    return True


def understated(matrix, k, bound, kind, include=(), exclude=()):
    """A claim with a true, poor value, so that only the evidence can decide."""
    x = np.zeros(len(matrix))
    x[
        min(
            set(range(len(matrix))) - set(exclude) if len(include) < k else include,
            key=lambda i: matrix[i, i],
        )
    ] = 1
    allowed = [i for i in range(len(matrix)) if i not in exclude] if len(include) < k else list(include)
    unit = np.abs(matrix[np.ix_(allowed, allowed)]).max() or 1.0
    shape = (kind, len(matrix), k, list(include), list(exclude))
    return checker.Claim(*shape, x @ matrix @ x, bound, unit, "matrix", False, 0.0, {}), {"loadings": x}


# Genuine proofs


@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=5, largest=14))
def test_each_method_writes_a_proof_that_holds(file, matrix, k):
    include, exclude = random_choices(len(matrix), k, 0)
    for settings in METHODS:
        proved(file, spca.Problem(matrix, k), matrix, **settings)
        verified = proved(file, spca.Problem(matrix, k, include=include, exclude=exclude), matrix, **settings)
        assert (verified.k, list(verified.include), list(verified.exclude)) == (k, include, exclude)


@pytest.mark.parametrize("family", FAMILIES)
def test_extreme_sizes_scales_and_gaps(file, family):
    matrix = make_matrix(family, 9, 3)
    for k, factor in [(1, 1), (9, 1), (10**30, 1), (4, 1e12), (4, 1e-12), (4, 1e250), (4, 1e-250)]:
        for settings in METHODS[1:3]:
            proved(file, spca.Problem(matrix * factor, k), matrix * factor, gap=0, **settings)
    proved(file, spca.Problem(matrix, 2, include=[1, 5]), matrix)
    proved(file, spca.Problem.from_matrix(matrix, 4, scale=True), matrix, gap=0)


@pytest.mark.parametrize("k", [1, 3, 6])
def test_a_slightly_indefinite_matrix(file, k):
    matrix = overcorrelated(8, 0)
    for include in ([], [2]):
        assert proved(file, spca.Problem(matrix, k, include=include), matrix, gap=0).kind == "direct"


def awkward_samples(n, p, density=1.0):
    rng = np.random.default_rng([n, p])
    data = rng.standard_normal((n, p)) + rng.standard_normal((n, 1)) * (np.arange(p) % 4 == 0)
    data *= rng.random((n, p)) < density
    data[:, 1], data[:, 2], data[:, 3] = 0.1, 1e13 + rng.standard_normal(n), 0
    return data


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("shrinkage", [None, 0.3, 1, "ledoit-wolf"])
@pytest.mark.parametrize("form", [np.array, pd.DataFrame, sparse.csr_matrix, sparse.coo_array])
def test_samples(file, form, shrinkage, scale):
    data = form(awkward_samples(40, 12, density=0.4))
    problem = spca.Problem.from_data(data, 4, scale=scale, shrinkage=shrinkage, include=[2], exclude=[0])
    verified = proved(file, problem, data, gap=0)
    assert (verified.input_kind, verified.scale, verified.shrinkage) == ("data", scale, problem.shrinkage)


def test_samples_of_any_size(file):
    data = awkward_samples(9000, 8)
    huge = data * np.logspace(-290, 290, 8)
    proved(file, spca.Problem.from_data(huge, 3, scale=True), huge, gap=0)
    proved(file, spca.Problem.from_data(data * 1e-140, 3), data * 1e-140, gap=0)
    assert proved(file, spca.Problem.from_data(data[:, [1, 3]], 1), data[:, [1, 3]]).upper_bound == 0


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize(("scale", "shrinkage"), [(False, None), (True, None), (True, 0.2)])
def test_wide_samples(file, monkeypatch, effort, form, scale, shrinkage):
    effort(largest_block=16, most_narrow=10, least_heavy=4, least_list_length=6)
    for name, small in [("MOST_NARROW", 10), ("CELLS_PER_BLOCK", 500), ("TERMS_PER_SUM", 7)]:
        monkeypatch.setattr(checker, name, small)
    data = form(awkward_samples(20, 70, density=0.4))
    for k, settings in [(4, {}), (3, COLD), (4, {"time_limit": 0}), (70, {})]:
        problem = spca.Problem.from_data(data, k, scale=scale, shrinkage=shrinkage, include=[4], exclude=[0])
        proved(file, problem, data, **settings)
    claim, _ = checker.read(file)
    with np.errstate(all="ignore"):
        matrix = checker.Matrix(claim, sparse.csr_array(data) if sparse.issparse(data) else data)
    expected = problem.matrix[1:, 1:] / claim.unit
    assert matrix.whole is None
    assert matrix.block(matrix.allowed, matrix.allowed) == pytest.approx(expected, abs=1e-12)
    assert matrix.eigenvalue_bound() >= np.linalg.eigvalsh(expected)[-1]


def stop_after(monkeypatch, calls):
    left = iter(range(calls))

    def should_stop(run):
        run.timed_out = next(left, None) is None
        return run.timed_out

    monkeypatch.setattr(Run, "should_stop", should_stop)


def test_a_stopped_search_proves_its_looser_bound(file, monkeypatch, effort):
    problem = spca.Problem(NOISE, 8)
    cheap = proved(file, problem, NOISE, time_limit=0)
    assert cheap.kind == "direct"
    effort(slice=2000, work_before_ladder=0, ladders_early_share=5)
    stop_after(monkeypatch, 80)
    rung = proved(file, problem, NOISE, **COLD)
    assert rung.kind == "tree"
    assert 1e-3 < rung.gap < cheap.gap


def test_threads(file, effort):
    effort(work_before_threads=0, most_work_on_threads=20_000)
    assert proved(file, spca.Problem(NOISE, 8), NOISE, threads=2, **COLD).gap <= 1e-4
    assert sum(op == START for op, *_ in records(checker.read(file)[1])) > 2


def test_a_resumed_search(file, tmp_path, monkeypatch, effort):
    settings = {"checkpoint": tmp_path / "search", **COLD}
    effort(slice=2000)
    with monkeypatch.context() as patch:
        stop_after(patch, 20)
        assert proved(file, spca.Problem(NOISE, 8), NOISE, **settings).gap > 1e-4
    assert proved(file, spca.Problem(NOISE, 8), NOISE, **settings).gap <= 1e-4
    assert any(op == START and ids for op, ids, _ in records(checker.read(file)[1]))


def test_the_search_uses_every_step(file):
    used = Counter()
    for matrix, k in [(NOISE, 5), (make_matrix("noise", 24, 1), 12)]:
        proved(file, spca.Problem(matrix, k), matrix, method="bnb")
        used.update(op for op, *_ in records(checker.read(file)[1]))
    assert set(used) == {START, TAKE, DROP, NORM, DISCS, SPECTRAL}


@pytest.mark.parametrize("kind", KINDS)
def test_stored_samples_still_hold(kind):
    verified = spca.verify(sample(kind), WINE.data)
    assert (verified.kind, verified.k, verified.scale) == (kind, 5, True)
    assert verified.value <= 3.43977843 <= verified.upper_bound


def test_a_benchmark_matrix(file, data_folder):
    matrix = np.load(data_folder / "communities.npy")
    assert proved(file, spca.Problem(matrix, 10), matrix).gap <= 1e-4


def test_the_checker_stands_alone():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text("utf-8"))))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.split(".")[0] for module in modules} <= {"numpy", *sys.stdlib_module_names}


# False claims


def mutated(rng, arrays, p):
    if "steps" not in arrays:
        noisy = {
            name: each * rng.lognormal(0, rng.choice([1e-3, 1]), each.shape) for name, each in arrays.items()
        }
        array = noisy[rng.choice(list(noisy))]
        array[rng.random(array.shape) < rng.choice([0, 0.3, 1])] *= rng.choice([0, -1, 1e-320, 1e300, np.nan])
        return noisy
    listed = records(arrays)
    for _ in range(rng.integers(1, 3)):
        at = rng.integers(len(listed))
        op, ids, numbers = listed[at]
        factor = rng.choice([0, -1, 0.5, 2, 1e-320, 1e300, np.nan, np.inf])
        listed[at : at + 1] = [
            [[NORM, [], []]],
            [[DROP, ids, []]],
            [listed[at], listed[at]],
            [[op, ids[1:], numbers if op == START else numbers[1:]]],
            [[op, rng.integers(-1, p + 1, len(ids)).tolist(), numbers]],
            [[op, ids, [each * float(factor) for each in numbers]]],
            [[DISCS + SPECTRAL - op, ids, numbers]],
            [[TAKE, [int(rng.integers(p))], []], listed[at]],
            [] if len(listed) > 1 else listed,
        ][rng.integers(9)]
    return packed(listed)


@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=8, largest=12))
def test_no_evidence_proves_a_bound_just_below_the_optimum(file, matrix, k):
    rng = np.random.default_rng(k)
    for include, exclude in [([], []), random_choices(len(matrix), k, 1)]:
        bound = enumerate_optimum(matrix, k, include, exclude) * (1 - 1e-9) - 1e-300
        for settings in [*METHODS[1:3], {"time_limit": 0}]:
            spca.solve(matrix, k, include=include, exclude=exclude, proof=file, gap=0, **settings)
            genuine, evidence = checker.read(file)
            del evidence["loadings"]
            claim, loadings = understated(matrix, k, bound, genuine.kind, include, exclude)
            assert holds(replace(claim, upper_bound=genuine.upper_bound), loadings | evidence, matrix)
            if genuine.kind == "tree":
                level = [bound / claim.unit * (1 - rng.choice([1e-10, 1e-3]))]
                evidence = packed(
                    [[op, ids, level if op == START else x] for op, ids, x in records(evidence)]
                )
            assert not holds(claim, loadings | evidence, matrix)
            for _ in range(15):
                with np.errstate(over="ignore"):
                    changed = mutated(rng, evidence, len(matrix))
                assert not holds(claim, loadings | changed, matrix)


@pytest.mark.parametrize(("matrix", "k"), random_cases(1, smallest=8, largest=12))
def test_no_working_set_proves_a_bound_just_below_the_optimum(file, matrix, k):
    rng, bound = np.random.default_rng(k), enumerate_optimum(matrix, k) * (1 - 1e-9) - 1e-300
    spca.solve(matrix, k, proof=file, gap=1e-3, **BRANCHED)
    genuine, evidence = checker.read(file)
    claim, loadings = understated(matrix, k, bound, genuine.kind)
    evidence |= loadings
    assert holds(replace(claim, upper_bound=genuine.upper_bound), evidence, matrix)
    assert not holds(claim, evidence, matrix)
    for _ in range(30):
        # A tight certificate for a poor working set, with any floor and level.
        members = rng.permutation(len(matrix))[: rng.integers(1, len(matrix))]
        w = matrix[np.ix_(members, members)] / claim.unit
        levels = np.array([rng.choice([0, 0.1, 1, 10]), rng.choice([0, 1e-90, 0.5, bound / claim.unit / 2])])
        leaf = {"0.members": members, "0.w": w, "0.mu": np.abs(w).max(axis=1) / 2, "0.levels": levels}
        steps = [[-1], [members[0], -1], [members[0], -1, -1], []][rng.integers(4)]
        forged = {"steps": np.array(steps, dtype=np.int32), **leaf, **loadings}
        assert not holds(replace(claim, kind="branched"), forged, matrix)


@pytest.mark.parametrize("leaf", [NORM, DROP, DISCS, SPECTRAL])
@pytest.mark.parametrize("taken", [0, 1, 2])
@pytest.mark.parametrize("slack", [1e-11, 1e-3])
def test_each_rule_is_sharp_on_equal_correlations(leaf, taken, slack):
    """Every rule is exact here, so one that is any stronger accepts the lower bound."""
    p, k = 7, 4
    matrix, optimum = 0.7 * np.eye(p) + 0.3, 0.7 + 0.3 * k
    for bound, expected in [(optimum * (1 + 1e-8), True), (optimum * (1 - 1e-10), False)]:
        level, fixed, free = bound * (1 - slack), list(range(taken)), list(range(taken, p))
        coupling = 0.3 + 0.09 * taken / (level - 0.7 - 0.3 * taken)
        u = np.sqrt(coupling / (level - 0.7 - coupling))
        numbers = {DISCS: [1.0] * len(free), SPECTRAL: [u] * len(free)}.get(leaf, [])
        evidence = packed([[START, fixed, [level]], [leaf, [] if leaf == NORM else free, numbers]])
        claim, loadings = understated(matrix, k, bound, "tree", fixed)
        # The room is added to the free variables only, so with fixed ones a lower level proves less.
        assert holds(claim, loadings | evidence, matrix) == (expected and (slack < 1e-9 or not taken))


@pytest.mark.parametrize("include", [[], [0], [0, 1, 2], [0, 1, 2, 3]])
@pytest.mark.parametrize("cells", [1, 15, 100])
def test_direct_discs_are_sharp_on_a_star(monkeypatch, include, cells):
    """Only the centre's disc sees a mistake in how many places its row has."""
    monkeypatch.setattr(checker, "CELLS_PER_BLOCK", cells)
    for centre in (0, 2, 3):
        matrix, weights = np.eye(7), np.ones(7)
        matrix[centre] = matrix[:, centre] = np.where(np.arange(7) == centre, 1, 0.2)
        optimum = 1 + 0.2 * np.sqrt(3)
        for weight, share, expected in [(np.sqrt(3), 1 + 1e-9, True), (1.5, 1 - 1e-9, False)]:
            weights[centre] = weight
            claim, loadings = understated(matrix, 4, optimum * share, "direct", include)
            assert holds(claim, loadings | {"weights": weights}, matrix) == expected


def test_a_branch_needs_both_sides_unless_all_variables_fit():
    matrix = np.diag([1.0, 0.5, 0.4])
    matrix[1, 2] = matrix[2, 1] = 0.4
    one_side = packed([[START, [], [1.1]], [TAKE, [0], []], [NORM, [], []]])
    for k, expected in [(2, False), (3, True)]:
        claim, loadings = understated(matrix, k, 1.2, "tree")
        assert holds(claim, loadings | one_side, matrix) == expected


@pytest.mark.parametrize("unit", [1e-300, 1.0, 1e300])
def test_underflow_does_not_make_a_matrix_zero(unit):
    claim, arrays = understated(np.zeros((3, 3)), 2, 0.0, "direct")
    claim, arrays["weights"] = replace(claim, unit=unit), np.ones(3)
    assert holds(claim, arrays, np.zeros((3, 3)))
    assert not holds(claim, arrays, np.diag([0, 1e-200, 0]))
    assert not holds(claim, arrays, 1e-200 * (1 - np.eye(3)))
    assert not holds(replace(claim, input_kind="data"), arrays, np.diag([0, 1e-200, 0]))


def altered(file, kind, header=(), **arrays):
    stored, evidence = read_archive(sample(kind))
    changed = {name: change(evidence[name]) for name, change in arrays.items()}
    write_archive(file, stored | dict(header), evidence | changed)
    return file


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "header",
    [
        {"upper_bound": 3.4397784221},
        {"upper_bound": -1},
        {"value": 3.4398},
        {"k": 4},
        {"k": 6},
        {"k": 10**40},
        {"p": 10**40},
        {"exclude": [6]},
        {"include": [2]},
        {"unit": 1e300},
        {"unit": 5e-324},
        {"input": {"kind": "data", "scale": False, "shrinkage": 0}},
        {"input": {"kind": "data", "scale": True, "shrinkage": 0.01}},
        {"input": {"kind": "matrix", "scale": True, "shrinkage": 0}},
    ],
    ids=str,
)
def test_an_altered_claim_is_rejected(file, kind, header):
    with pytest.raises(spca.CertificateError, match="rejected"):
        spca.verify(altered(file, kind, header), WINE.data)


@pytest.mark.parametrize("kind", KINDS)
def test_an_altered_matrix_is_rejected(kind):
    # The loadings keep their value, but other variables now explain more.
    others = sorted(set(range(13)) - set(spca.verify(sample(kind), WINE.data).support))
    data = WINE.data.copy()
    data[:, others] = data[:, others[:1]]
    for other in (data, WINE.data[1:], WINE.data[:, 1:], WINE.data[:1], WINE.data[:, ::-1]):
        with pytest.raises(spca.CertificateError):
            spca.verify(sample(kind), other)


SPOILERS = {
    "zero": lambda array: 0 * array,
    "negative": lambda array: -np.abs(array),
    "nan": lambda array: np.where(array == array.max(), np.nan, array),
    "infinite": lambda array: np.where(array == array.max(), np.inf, array),
    "short": lambda array: array[:-1],
    "long": lambda array: np.concatenate([array, array[-1:]]),
    "nested": lambda array: array[None],
    "scalar": lambda array: array.flat[0],
    "complex": lambda array: array + 0j,
    "text": lambda array: array.astype(str),
}


@pytest.mark.parametrize("spoil", SPOILERS.values(), ids=SPOILERS)
def test_a_spoilt_array_is_rejected(file, spoil):
    for kind, name in [
        ("tree", "steps"),
        ("tree", "numbers"),
        ("dual", "w"),
        ("dual", "mu"),
        ("direct", "weights"),
        *(("branched", name) for name in ("0.members", "0.w", "0.mu", "0.levels")),
    ]:
        with pytest.raises(spca.CertificateError):
            spca.verify(altered(file, kind, **{name: spoil}), WINE.data)


@pytest.mark.parametrize(
    "change", [lambda x: 2 * x, lambda x: np.roll(x, 1), lambda x: x + 1e-200, np.zeros_like]
)
def test_altered_loadings_are_rejected(file, change):
    with pytest.raises(spca.CertificateError, match="loadings"):
        spca.verify(altered(file, "tree", loadings=change), WINE.data)


def test_an_altered_tree_is_rejected(file):
    proved(file, spca.Problem(NOISE, 5), NOISE, method="bnb")
    claim, arrays = checker.read(file)
    listed = records(arrays)

    def reason(at, *replacement):
        with pytest.raises(checker.Rejected) as caught:
            checker.check(claim, arrays | packed([*listed[:at], *replacement, *listed[at + 1 :]]), NOISE)
        return str(caught.value)

    branch, leaf = (next(at for at, record in enumerate(listed) if record[0] == op) for op in (TAKE, DISCS))
    _, ids, weights = listed[leaf]
    assert "discs do not clear" in reason(leaf, [DISCS, ids, [1e-6 * weights[0], *weights[1:]]])
    assert "weight" in reason(leaf, [DISCS, ids, [0.0] * len(ids)])
    assert "does not list" in reason(leaf, [DISCS, ids[1:], weights[1:]])
    assert "does not list" in reason(leaf, [DISCS, [ids[1], *ids[1:]], weights])
    assert "no known kind" in reason(leaf, [6, ids, []])
    assert "above the bound" in reason(0, [START, [], [1.001 * listed[0][2][0]]])
    assert "no such subtree" in reason(0, [START, [0], listed[0][2]])
    assert "no node" in reason(0)
    assert "unchecked" in reason(len(listed) - 1)
    for variables in ([-1], [30], listed[branch][1] * 2):
        assert "not free" in reason(branch, [TAKE, variables, []])
    reason(branch)
    reason(branch, [TAKE, [(listed[branch][1][0] + 1) % 30], []])


# Unreadable files


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"format_version": 3}, "version 3"),
        ({"kind": "branched"}, "'kind'"),
        ({"format": "spca-checkpoint"}, "not a proof"),
        ({"kind": []}, "'kind'"),
        ({"k": 0}, "'k'"),
        ({"k": True}, "'k'"),
        ({"include": [5, 5]}, "'include'"),
        ({"exclude": [-1]}, "'exclude'"),
        ({"upper_bound": 10**400}, "'upper_bound'"),
        ({"value": "3"}, "'value'"),
        ({"unit": 0}, "'unit'"),
        ({"input": None}, "'input'"),
        ({"input": {"kind": "data", "scale": True, "shrinkage": -1}}, "'shrinkage'"),
    ],
)
def test_a_malformed_header(file, header, message):
    with pytest.raises(spca.InputError, match=message):
        spca.verify(altered(file, "tree", header), WINE.data)


def test_unreadable_files(file):
    def refused(message):
        with pytest.raises(spca.InputError, match=message):
            spca.verify(file, WINE.data)

    refused("No such file")
    whole = sample("tree").read_bytes()
    for content in (b"", b"text", whole[:-30], whole[: len(whole) // 2], whole.replace(b'"k": 5', b'"k": 6')):
        file.write_bytes(content)
        refused("damaged")
    altered(file, "tree", steps=lambda steps: steps.astype(object))
    refused("damaged")
    header, arrays = read_archive(sample("tree"))
    text = json.dumps(header | {"upper_bound": np.nan}).encode()
    with file.open("wb") as opened:
        np.savez(opened, header=np.frombuffer(text, dtype=np.uint8), **arrays)
    refused("'upper_bound'")


def test_unusable_arguments():
    with pytest.raises(spca.InputError, match="NaN"):
        spca.verify(sample("tree"), WINE.data * np.nan)
    with pytest.raises(spca.InputError, match="name of a file"):
        spca.verify(WINE.data, sample("tree"))


@pytest.mark.parametrize(
    "settings",
    [{"method": "greedy"}, {"method": "lagrangian"}, {"components": 2}, {"nonnegative": True}],
    ids=str,
)
def test_other_runs_refuse_to_write_a_proof(file, settings):
    with pytest.raises(spca.InputError, match=r"cannot write a proof|proof cannot cover"):
        spca.solve(NOISE, 3, proof=file, **settings)
    assert not file.exists()


# The command


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def table(tmp_path):
    frame = pd.DataFrame(WINE.data[:, :7], columns=["a", "b", "c", "\x1b[31md", "e", "f", "g"])
    frame.iloc[3, 0] = np.nan
    frame.to_csv(tmp_path / "table.csv", index=False)
    return tmp_path / "table.csv"


def test_the_command_reads_the_input_as_the_solve_did_and_prints_the_claim(run, file, table):
    choices = ["--scale", "--drop", "b", "--missing", "drop-rows", "--include", "2", "--exclude", "g"]
    assert run("solve", table, "-k", 3, *choices, "--proof", file).code == 0
    done = run("verify", file, "--data", table, "-k", 3, "--scale", "--kind", "data")
    assert done.code == 0
    for text in (
        "holds",
        "correlation of 177 samples of 6",
        "--drop 'b' --missing 'drop-rows'",
        "g (5)",
        "Gap",
    ):
        assert text in done.out
    assert "\x1b" not in done.out
    assert "\\x1b[31md (2)" in done.out
    answer = json.loads(run("verify", file, "--data", table, "--json").out)
    assert (answer["verified"], answer["include"], answer["exclude"]) == (True, [2], [5])
    assert answer["reading"] == {"drop": ["b"], "missing": "drop-rows"}


def test_the_command_takes_reading_flags_for_a_proof_from_python(run, file, table):
    spca.solve(spca.Problem.from_data(WINE.data[:, 1:7], 3, shrinkage=0.25), proof=file)
    done = run("verify", file, "--data", table, "--drop", "a")
    assert done.code == 0
    assert "0.25" in done.out


@pytest.mark.parametrize("flags", [["-k", 6], ["--no-scale"], ["--kind", "matrix"], ["--drop", "0"]], ids=str)
def test_the_command_rejects(run, flags):
    done = run("verify", sample("tree"), "--dataset", "wine", *flags)
    assert (done.code, done.out) == (1, "")
    assert "rejected" in done.err
    done = run("verify", sample("tree"), "--dataset", "wine", "--json", *flags)
    assert (done.code, json.loads(done.out)["verified"]) == (1, False)


def test_the_command_refuses_bad_input(run, file, table):
    for arguments, message in [
        ([sample("tree")], "--data"),
        ([sample("tree"), "--data", table, "--dataset", "wine"], "either"),
        ([sample("tree"), "--data", file], "run.proof"),
        ([table, "--data", sample("tree")], "not a proof"),
    ]:
        done = run("verify", *arguments)
        assert (done.code, done.out) == (2, "")
        assert message in done.err
    for reading in ({"file": "other.csv"}, {"drop": [1]}, {"missing": {}}):
        source = {"kind": "data", "scale": True, "shrinkage": 0, "reading": reading}
        done = run("verify", altered(file, "tree", {"input": source}), "--dataset", "wine")
        assert done.code == 2
        assert "'reading'" in done.err
