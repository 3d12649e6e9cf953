import json
import signal

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import TimeSeriesSplit

import spca_models as spca
from spca_models.cli import main, progress, studies
from spca_models.cli.commands import path, solve

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((60, 7)), columns=list("abcdefg"))
FRAME[["b", "d", "e"]] += 2 * RNG.standard_normal((60, 1))
PATIENTS = np.repeat([f"p{i}" for i in range(12)], 5)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("plain.csv", index=False)
    FRAME.assign(patient=PATIENTS).to_csv("visits.csv", index=False)

    def run(arguments, code=0):
        assert main(arguments.split()) == code
        out, run.err = capsys.readouterr()
        return run.err if code else json.loads(out) if "--json" in arguments else out

    return run


def scores(record):
    return np.array(record["cross_validation"]["curves"][0]["scores"])


def test_the_chosen_k_drives_everything_else(run, tmp_path):
    flags = "--stability 10 --permutations 19 --best 2 --scores s.csv -o out.json --report r.html"
    out = run(f"path plain.csv -k 6 --cv {flags}")
    for said in ("chooses k = 3", "30 of 30 solves", "with k = 3 ", "3 of 3 chosen variables", "p = 0.05"):
        assert said in out
        assert said in (tmp_path / "r.html").read_text()
    assert "found for k = 3" in out
    assert "smallest that reaches" not in out
    result = spca.Path.load("out.json").at(3)
    assert result.support_names == ["b", "d", "e"]
    for kind in (spca.CrossValidation, spca.Stability, spca.PermutationTest):
        assert kind.load("out.json").result.support == result.support
    assert pd.read_csv("s.csv").iloc[:, 1].var() == pytest.approx(result.value)


@pytest.mark.parametrize(
    ("arguments", "folds"),
    [("plain.csv --cv", 5), ("--cv plain.csv", 5), ("--cv 3 plain.csv", 3), ("--cv=4 -- plain.csv", 4)],
)
def test_the_number_of_folds_is_optional(run, arguments, folds):
    assert len(scores(run(f"path --json -k 2 {arguments}"))) == folds


def test_the_studies_are_those_of_the_library(run):
    shared = {"groups": PATIENTS, "seed": 3, "scale": True}
    flags = "--stability 8 --permutations 8 --sample-groups patient --seed 3 --scale --threads 2 --json"
    record = run(f"path visits.csv -k 5 --cv 4 --rule best {flags}")
    expected = spca.cross_validate(FRAME, 5, cv=4, rule="best", **shared)
    assert scores(record) == pytest.approx(expected.scores)
    assert record["cross_validation"]["curves"][0]["rule"] == "best"
    record = run(f"solve visits.csv -k 4 {flags}")
    assert record["stability"]["supports"] == spca.stability(FRAME, 4, resamples=8, **shared).supports
    test = spca.permutation_test(FRAME, 4, permutations=8, **shared)
    assert record["permutation_test"]["values"] == pytest.approx(test.values)


def test_groups_follow_the_rows_that_are_kept_and_are_no_variable(run):
    gappy, numbers = FRAME.mask(np.eye(60, 7, dtype=bool)), np.arange(60) // 6 * 1000
    gappy.assign(ward=numbers).to_csv("gaps.csv", index=False)
    record = run("path gaps.csv -k 3 --cv --sample-groups ward --missing drop-rows --json")
    assert record["results"][0]["feature_names"] == list(FRAME)
    expected = spca.cross_validate(FRAME[7:], 3, groups=numbers[7:].astype(str))
    assert scores(record) == pytest.approx(expected.scores)


def test_gaps_are_filled_from_the_training_fold(run):
    gappy = FRAME.mask(np.random.default_rng(1).random(FRAME.shape) < 0.15)
    gappy.to_csv("gaps.csv", index=False)
    found = scores(run("path gaps.csv -k 3 --cv --missing mean --json"))
    assert found == pytest.approx(spca.cross_validate(gappy, 3, missing="mean").scores)
    assert found != pytest.approx(spca.cross_validate(gappy.fillna(gappy.mean()), 3).scores)


@pytest.mark.parametrize(("file", "size"), [("plain.csv", 12), ("visits.csv --sample-groups patient", 10)])
def test_time_ordered_folds_train_on_the_past(run, file, size):
    expected = spca.cross_validate(FRAME, 3, cv=TimeSeriesSplit(4, test_size=size))
    assert scores(run(f"path {file} -k 3 --cv 4 --time-ordered --json")) == pytest.approx(expected.scores)


def test_a_note_says_which_studies_ignore_time(run):
    assert "so --stability may look too certain" in run(
        "path plain.csv -k 2 --cv --time-ordered --stability 2"
    )


def test_each_component_gets_its_own_k(run):
    record = run("path plain.csv -k 4 --components 2 --cv 3 --stability 3 -o out.csv --json")
    sizes = record["cross_validation"]["best_k"]
    assert sizes[0] == 3 != sizes[1]
    assert record["stability"]["result"]["k"] == sizes
    assert (pd.read_csv("out.csv")[["component_1", "component_2"]].fillna(0) != 0).sum().tolist() == sizes


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("path matrix.csv --cv", "--cv needs samples, and the input is a matrix"),
        ("solve matrix.csv --permutations 9", "--permutations needs samples"),
        ("solve . --stability 9", "a folder is read only once"),
        ("solve plain.csv --stability 0", "--stability must be"),
        ("path plain.csv --cv 1", "--cv must be"),
        ("path plain.csv --cv 2.5", "Invalid value for '--cv'"),
        ("path plain.csv --cv --cv", "more than once"),
        ("path plain.csv --cv 61", "only 60 samples"),
        ("path visits.csv --cv 12 --time-ordered --sample-groups patient", "need 13"),
        ("path plain.csv --rule best", "--rule is for --cv"),
        ("path plain.csv --time-ordered", "--time-ordered is for --cv"),
        ("solve visits.csv --sample-groups patient", "use --drop"),
        ("solve visits.csv --stability 9 --sample-groups patent", "Did you mean 'patient'"),
        ("solve odd.csv --stability 9 --sample-groups one", "has one value"),
        ("solve odd.csv --stability 9 --sample-groups gap", "at line 4"),
        ("solve odd.csv --permutations 9 --sample-groups own", "nothing to shuffle"),
        ("path odd.csv --cv 2 --time-ordered --sample-groups cycle", "comes back at line 5"),
    ],
)
def test_refusals_come_before_any_solve(run, monkeypatch, arguments, said):
    monkeypatch.delattr(path, "path")
    monkeypatch.delattr(solve, "solve")
    FRAME.corr().to_csv("matrix.csv")
    texts = {"one": "u", "gap": ["u", "v", None] * 20, "cycle": list("uvw") * 20}
    FRAME.assign(**texts, own=[f"s{i}" for i in range(60)]).to_csv("odd.csv", index=False)
    assert said in run(f"{arguments} -k 2", code=2)


def test_ctrl_c_keeps_what_is_done_and_skips_the_rest(run, monkeypatch):
    def interrupted(*arguments, progress, **others):
        def watch(now):
            progress(now)
            if now.done and not stopped:
                stopped.append(signal.raise_signal(signal.SIGINT))

        return spca.stability(*arguments, progress=watch, **others)

    stopped = []
    monkeypatch.setattr(studies, "stability", interrupted)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.0)
    record = run("solve plain.csv -k 3 --stability 100000 --permutations 9 --best 2 --json")
    assert (record["status"], record["stability"]["status"]) == ("optimal", "interrupted")
    assert 0 < record["stability"]["solves"] < 100000
    assert not {"permutation_test", "best_supports"} & set(record)
    assert " of 100,000\n" in run.err
    assert "--permutations, --best are skipped" in run.err


def test_count_weights_can_be_shuffled_as_rows(run):
    FRAME.assign(count=3).to_csv("counted.csv", index=False)
    command = "solve counted.csv -k 3 --weights count --permutations 19"
    assert "--repeat-rows" in run(command) + run.err
    assert "--repeat-rows" not in run(f"{command} --repeat-rows") + run.err
    assert "is for --permutations" in run("solve counted.csv -k 3 --repeat-rows", 2)
