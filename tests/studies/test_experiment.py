import json
import math
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spca_models as spca
from spca_models.cli import main
from spca_models.engine.lookup import packed_plugins
from spca_models.studies.rows import Row
from spca_models.studies.run_store import Entry

SAMPLES = Path(__file__).parent.parent / "samples"
MATRIX = np.diag([4.0, 3.0, 2.0, 1.0])
PLUGIN = """
import os, signal
import spca_models as spca

class Pick(spca.Method):
    def solve(self, problem, run):
        run.offer([1])

class Crash(spca.Method):
    def solve(self, problem, run):
        os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PLUGIN)
    np.save("a.npy", MATRIX)


def test_the_sample_file_runs_and_resumes():
    shutil.copy(SAMPLES / "experiment-v1.toml", "e.toml")
    first = spca.compare("e.toml")
    assert [(row.input, row.k, row.variant, row.seed) for row in first.rows] == [
        (*case, variant, seed)
        for case in [("wine", 2), ("wine", 3), ("spiked", 2)]
        for variant in ("sorted", "swaps")
        for seed in (0, 1)
    ]
    damaged = next(Path("e.runs").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:200])
    again = spca.compare("e.toml")
    assert again.reused == 11
    assert [row.result.value for row in again.rows] == [row.result.value for row in first.rows]


def test_the_sample_record_is_read():
    state, result = Entry(SAMPLES / "run-v1.json", {}, {}).read()
    assert (state, result.value) == ("done", 4.0)


def test_a_change_of_input_settings_or_source_is_a_new_run():
    def run(matrix=MATRIX, **settings):
        found = spca.compare(matrix, 1, ["mine.py:Pick"], store="runs", **settings)
        return found.reused, found.rows[0].result.value

    assert [run(), run(), run(2 * MATRIX), run(gap=0.5)] == [(0, 3), (1, 3), (0, 6), (0, 3)]
    Path("mine.py").write_text(PLUGIN.replace("[1]", "[2]"))
    assert run() == (0, 2)


def test_a_goal_of_ones_own_is_told_by_its_data():
    class Weighted(spca.Goal):
        def __init__(self, weights):
            self.weights = np.array(weights)

        def loadings(self, problem, support):
            return np.eye(len(support))[self.weights[support].argmax()]

        def evaluate(self, problem, loadings):
            return self.weights @ loadings[:, 0] ** 2

        def cheap_bound(self, problem):
            return self.weights.max()

    def run(*weights):
        found = spca.compare(MATRIX, 1, ["local-search"], goal=Weighted(weights), store="runs")
        return found.reused, found.rows[0].result.value

    assert [run(1, 2, 5, 3), run(1, 2, 5, 3), run(1, 7, 5, 3)] == [(0, 5), (1, 5), (0, 7)]


def test_a_crashing_run_does_not_block_the_rest():
    flags = "compare a.npy -k 1 --method sorting,mine.py:Crash,mine:Pick --store runs --json"
    command = [sys.executable, "-m", "spca_models.cli", *flags.split()]
    assert subprocess.run(command, capture_output=True, check=False).returncode != 0
    done = subprocess.run(command, capture_output=True, check=True, text=True)
    rows = json.loads(done.stdout)
    assert [row["value"] for row in rows] == [4, None, 3]
    assert "crashed" in rows[1]["reason"]
    assert "already held 1 of 3" in done.stderr


def test_another_process_needs_no_copy_of_a_plugins_file():
    packed = packed_plugins({"method": "mine.py:Pick"})
    Path("mine.py").unlink()
    code = (
        "import sys, spca_models as spca; from spca_models.engine.lookup import adopt_plugins; "
        "adopt_plugins(sys.stdin.buffer.read()); print(spca.solve([[4, 0], [0, 3]], 1, method='mine.py:Pick').value)"
    )
    assert float(subprocess.check_output([sys.executable, "-c", code], input=packed)) == 3


def test_means_and_profiles_count_unsolved_runs():
    solved = spca.solve(MATRIX, 1, method="sorting")

    def row(variant, k, seconds, status="optimal"):
        result = replace(solved, seconds=seconds, status=status, stats={"nodes": 10 * seconds})
        return Row(k, "m", None, result, variant=variant, time_limit=15)

    found = spca.Comparison([row("a", 1, 1), row("b", 1, 3), row("a", 2, 7), row("b", 2, 2, "bounded")])
    a, b = found.means().values()
    assert [a.solved, a.seconds, a.nodes, b.solved, b.seconds, b.nodes] == pytest.approx([2, 3, 10, 1, 7, 30])
    assert found.profile() == {"a": [1, 1], "b": [3, math.inf]}


def test_names_stay_text_in_every_table():
    flags = "compare a.npy --dataset wine -k 1 --seed 0 --seed 1 -o t.tex -o t.md -o t.html -o t.csv"
    assert main([*flags.split(), "--variant", r"@<b>|\x_1%: method=sorting"]) == 0
    assert r"@\textless{}b\textgreater{}\textbar{}\textbackslash{}x\_1\% & " in Path("t.tex").read_text()
    assert r"| \@\<b\>\|\\x\_1% |" in Path("t.md").read_text()
    assert "<b>" not in Path("t.html").read_text()
    assert Path("t.csv").read_text().count(",'@<b>") == 4


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("solve a.npy -k 1 -k 2", "-k is given more than once"),
        ("solve a.npy -k 1 --nonnegative --no-nonnegative", "more than once"),
        ("path --dataset wine --dataset iris -k 1:2", "--dataset is given more than once"),
        ("compare a.npy -k 1 --gap 0.1 --gap=0.2", "--gap is given more than once"),
        ("solve a.npy -k 1 --option swaps=1 --option swaps=2", "--option swaps is given more"),
        ("compare a.npy -k 1 --variant a: --variant a:", "--variant a is given more"),
        ("compare a.npy -k 1 --method mine.py:Pik", "Did you mean 'Pick'"),
        ("solve a.npy -k 1 --method absent.py:Pick", "Cannot read the plugin file"),
        ("solve a.npy -k 1 --method benders --solver mine.py:Pick", "is not a Solver"),
        ("compare e.toml --method bnb", "has its own inputs and variants"),
    ],
)
def test_refused(flags, message, capsys):
    assert main(flags.split()) == 2
    assert message in capsys.readouterr().err
