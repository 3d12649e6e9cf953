import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from enumeration import assert_sound, shared_optimum
from matrices import assert_optimal, make_matrix, random_cases
from spca_models.cli import main
from spca_models.runtime.archive import read_archive, write_archive

MATRIX = make_matrix("noise", 24, 0)
COLD = {"method": "bnb", "options": {"warm_start": False}}
# Small whole numbers, so that its digest is the same on every machine.
SAMPLE = np.fromfunction(lambda i, j: (i * j * (i + j + 3)) % 11 - 5 + 40 * (i == j), (18, 18))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "search.checkpoint"


def moments(saves, file, count=4):
    for content in saves[:: max(len(saves) // count, 1)] + saves[-1:]:
        file.write_bytes(content)
        yield


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("matrix", "k"), random_cases(2, smallest=10, largest=13))
def test_a_search_resumes_from_any_save_to_the_optimum(matrix, k, threads, file, saves):
    spca.solve(matrix, k, checkpoint=file, threads=threads, **COLD)
    for _ in moments(saves, file):
        assert_optimal(spca.solve(matrix, k, checkpoint=file, **COLD), matrix, k)


def test_what_was_cleared_is_not_searched_again(file, saves):
    whole = spca.solve(MATRIX, 7, checkpoint=file, **COLD)
    resumed = [spca.solve(MATRIX, 7, checkpoint=file, **COLD) for _ in moments(saves, file, 2)]
    assert {tuple(result.support) for result in resumed} == {tuple(whole.support)}
    assert 0 == resumed[-1].stats["nodes"] < resumed[1].stats["nodes"] < 0.8 * whole.stats["nodes"]
    assert "Resumed from the checkpoint" in resumed[1].notes[-1]


def test_shared_supports_and_deflation_resume(file, saves):
    matrix = MATRIX[:12, :12]
    shared = spca.Problem(matrix, 5, components=2, mode="shared")
    spca.solve(shared, checkpoint=file, **COLD)
    for _ in moments(saves, file):
        assert_sound(
            spca.solve(shared, checkpoint=file, **COLD), matrix, shared_optimum(matrix, 5, 2), exact=True
        )
    file.unlink()
    saves.clear()
    whole = spca.solve(matrix, [5, 4, 3], checkpoint=file, **COLD)
    for _ in moments(saves, file):
        resumed = spca.solve(matrix, [5, 4, 3], checkpoint=file, **COLD)
        assert resumed.explained_variance == pytest.approx(whole.explained_variance)
    assert resumed.stats["nodes"] == 0


def test_a_later_step_starts_again_when_an_earlier_component_changes(file):
    hurried = spca.solve(MATRIX, 5, components=2, checkpoint=file, time_limit=0, **COLD)
    resumed = spca.solve(MATRIX, 5, components=2, checkpoint=file, **COLD)
    assert resumed.components[0].support != hurried.components[0].support
    assert resumed.explained_variance == pytest.approx(spca.solve(MATRIX, 5, components=2).explained_variance)


def test_a_tighter_gap_does_not_trust_what_a_looser_one_cleared(file):
    assert spca.solve(MATRIX, 6, gap=0.5, checkpoint=file, **COLD).gap > 0.01
    result = spca.solve(MATRIX, 6, checkpoint=file, **COLD)
    assert_optimal(result, MATRIX, 6)
    assert "looser gap" in result.notes[-1]


def test_a_look_at_a_looser_gap_leaves_the_file_alone(file, saves):
    spca.solve(MATRIX, 7, checkpoint=file, **COLD)
    file.write_bytes(content := saves[len(saves) // 2])
    spca.solve(MATRIX, 7, checkpoint=file, gap=0.01, time_limit=0, **COLD)
    assert file.read_bytes() == content


def test_data_is_recognised_however_its_covariance_was_rounded(file, effort):
    data = np.random.default_rng(0).standard_normal((50, 9))
    spca.solve(spca.Problem.from_data(data, 3), checkpoint=file)
    effort(cells_per_block=1)
    assert spca.solve(spca.Problem.from_data(np.asfortranarray(data), 3), checkpoint=file).stats["nodes"] == 0
    for other in ({"scale": True}, {"shrinkage": 0.1}):
        with pytest.raises(spca.InputError, match="another matrix"):
            spca.solve(spca.Problem.from_data(data, 3, **other), checkpoint=file)


def test_kill_9_again_and_again_ends_with_the_same_optimum(file, tmp_path):
    matrix = np.corrcoef(np.random.default_rng(0).standard_normal((200, 100)), rowvar=False)
    np.save(tmp_path / "noise.npy", matrix)
    whole = spca.solve(matrix, 10)
    eager = (
        "from spca_models import checkpoints, cli; "
        "checkpoints.SECONDS_BETWEEN_SAVES, checkpoints._MOST_TIME_SHARE = 0, 0.9; cli.main()"
    )
    command = [sys.executable, "-c", eager, "solve", tmp_path / "noise.npy", "-k", "10", "--checkpoint", file]
    nodes = 0
    for further in (1, 5_000, 20_000):
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            goal = nodes + further
            while nodes < goal:
                assert process.poll() is None
                time.sleep(0.003)
                nodes = read_archive(file)[0]["searches"][0]["nodes"] if file.exists() else 0
            process.kill()
    resumed = spca.solve(matrix, 10, checkpoint=file)
    assert (resumed.status, resumed.support) == ("optimal", whole.support)
    assert resumed.stats["resumed_nodes"] >= nodes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": MATRIX + 1e-9 * np.eye(24), "k": 4}, "is for another matrix"),
        ({"problem": MATRIX[:20, :20], "k": 4}, "is for another matrix"),
        ({"problem": MATRIX, "k": 5}, "is for k = 4, not 5"),
        ({"problem": MATRIX, "k": 4, "exclude": [3]}, r"is for exclude = \[\], not \[3\]"),
        ({"problem": MATRIX, "k": 4, "components": 2}, "is for k = 4"),
        ({"problem": MATRIX, "k": 4, "method": "benders"}, "cannot keep a checkpoint"),
        ({"problem": MATRIX, "k": 4, "nonnegative": True}, "is for goal = None, not nonnegative"),
    ],
)
def test_another_question_is_refused_and_the_file_is_kept(file, arguments, message):
    spca.solve(MATRIX, 4, checkpoint=file)
    content = file.read_bytes()
    with pytest.raises(spca.InputError, match=message):
        spca.solve(checkpoint=file, **arguments)
    assert file.read_bytes() == content


def test_a_damaged_file_is_refused(file):
    spca.solve(MATRIX, 4, checkpoint=file, time_limit=0)
    content, (header, arrays) = file.read_bytes(), read_archive(file)
    place = content.index(b'"bound": ') + 9
    damaged = [content[:size] for size in range(0, len(content), 97)]
    damaged += [b"a,b\n1,2\n", content[:place] + b"0" + content[place + 1 :]]
    for variables in (arrays["0.variables"] + 1, 0 * arrays["0.variables"], np.array([{}])):
        write_archive(file, header, {**arrays, "0.variables": variables})
        damaged.append(file.read_bytes())
    for each in damaged:
        file.write_bytes(each)
        with pytest.raises(spca.InputError, match="not a whole checkpoint"):
            spca.solve(MATRIX, 4, checkpoint=file)
    write_archive(file, {**header, "format_version": 99}, arrays)
    with pytest.raises(spca.InputError, match="Upgrade"):
        spca.solve(MATRIX, 4, checkpoint=file)


def test_a_proof_needs_a_checkpoint_that_kept_its_steps(file, tmp_path, saves):
    spca.solve(MATRIX, 6, checkpoint=file, proof=tmp_path / "proof", **COLD)
    for _ in moments(saves, file, 2):
        spca.solve(MATRIX, 6, checkpoint=file, time_limit=0, **COLD)
        result = spca.solve(MATRIX, 6, checkpoint=file, proof=tmp_path / "proof", **COLD)
        assert spca.verify(tmp_path / "proof", MATRIX).upper_bound == result.upper_bound
    spca.solve(MATRIX, 6, checkpoint=tmp_path / "plain")
    with pytest.raises(spca.InputError, match="saved without a proof"):
        spca.solve(MATRIX, 6, checkpoint=tmp_path / "plain", proof=tmp_path / "proof")


def test_a_save_that_fails_is_noted_and_costs_no_result(file, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    result = spca.solve(MATRIX, 4, checkpoint=file)
    assert (result.status, list(file.parent.iterdir())) == ("optimal", [])
    assert "No space left" in result.notes[-1]


def test_the_command_never_takes_its_input_for_a_checkpoint(tmp_path, capsys):
    np.save(source := tmp_path / "matrix.npy", MATRIX)
    command = ["solve", str(source), "-k", "4", "--json", "--checkpoint"]
    assert main([*command, str(source)]) == 2
    assert "it is an input" in capsys.readouterr().err
    for _ in range(2):
        assert main([*command, str(tmp_path / "saved")]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["stats"]["nodes"] == 0


def test_version_1_still_resumes(file):
    shutil.copy(Path(__file__).parents[1] / "samples" / "checkpoint-v1.npz", file)
    result = spca.solve(SAMPLE, 6, checkpoint=file)
    assert_optimal(result, SAMPLE, 6)
    assert result.stats["resumed_nodes"] > 0 < result.stats["nodes"]


BUDGET = {"costs": np.arange(18) % 3 + 1, "budget": 12, "groups": np.arange(18).clip(1)}


def test_version_2_resumes_only_with_its_own_budget_and_groups(file):
    shutil.copy(Path(__file__).parents[1] / "samples" / "checkpoint-v2.npz", file)
    for other, message in [
        ({}, "budget = 12.0, not None"),
        (BUDGET | {"costs": np.ones(18)}, "other costs"),
        (BUDGET | {"groups": None}, "other groups"),
    ]:
        with pytest.raises(spca.InputError, match=message):
            spca.solve(SAMPLE, 6, checkpoint=file, **other)
    result = spca.solve(SAMPLE, 6, checkpoint=file, **BUDGET)
    assert result.value == pytest.approx(spca.solve(SAMPLE, 6, **BUDGET).value)
    assert result.stats["resumed_nodes"] > 0 < result.stats["nodes"]
    assert read_archive(file)[0]["format_version"] == 2


def test_version_2_keeps_the_proof_of_a_relaxation(file, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "samples" / "checkpoint-v2-branched.npz", file)
    result = spca.solve(SAMPLE, 6, checkpoint=file, proof=tmp_path / "proof", time_limit=0)
    assert_optimal(result, SAMPLE, 6)
    assert spca.verify(tmp_path / "proof", SAMPLE).kind == "branched"
