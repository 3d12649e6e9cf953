"""No node and no bound is lost on the way to a worker or a checkpoint, or back."""

import math
import threading
from typing import ClassVar

import numpy as np
import pytest

import spca_models as spca
from matrices import make_matrix
from spca_models.engine.settings import Settings
from spca_models.runtime.archive import read_archive
from spca_models.runtime.clock import Clock
from spca_models.search import LevelProof, LevelSearch, LevelTest, Outcome, Tree, TreeNode, TreeProof
from spca_models.search.tree_proof import Task, carry_out
from spca_plugins.search.schur_test import SchurTest

COLD = {"warm_start": False}
NOISE = make_matrix("noise", 30, 0)
# The pair 1, 2 is worth 1.8, and the pair 0, 1 is worth 1.
PAIRS = np.array([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]])


class Leaf(Tree):
    """One node, which cannot be split."""

    def __init__(self, run):
        pass

    def root(self):
        return TreeNode(1.8)

    def visit(self, node):
        yield 1
        yield 1
        return []

    def packed(self, node):
        return np.arange(0), np.arange(3)

    def unpacked(self, bound, first, second):
        return TreeNode(bound)


class Clears(LevelTest):
    def judge(self, subtree, level):
        self.nodes, self.work = self.nodes + 1, self.work + 1
        return Outcome()

    def proved_by(self, level):
        return level + 0.01


class Probe(spca.Method):
    """Offers a poor pair, and runs a search that finds no better one."""

    features: ClassVar = frozenset({"checkpoint"})
    search: str = "tree"

    def solve(self, problem, run):
        run.offer([0, 1])
        if self.search == "level":
            list(LevelProof(run, Clears).steps())
            return
        with TreeProof(run, Leaf) as proof:
            list(proof.steps())
        run.stats["tree_bound"] = proof.search.bound


def probe(search, file, **settings):
    return spca.solve(PAIRS, 2, method=Probe, options={"search": search}, checkpoint=file, **settings)


def test_a_settled_bound_survives_a_checkpoint(tmp_path):
    assert [probe("tree", tmp_path / "saved").stats["tree_bound"] for _ in range(2)] == [1.8, 1.8]


class Sum(spca.SubsetGoal):
    def value(self, problem, support):
        return problem.matrix.diagonal()[support].sum()

    def bound(self, problem, node):
        return self.value(problem, node.fixed) + problem.matrix.diagonal()[node.free].max() * node.places


@pytest.mark.parametrize("seed", range(3))
def test_nodes_that_a_looser_gap_settles_on_resuming_stay_in_the_bound(seed, saves, tmp_path):
    values, file = np.random.default_rng(seed).random(7), tmp_path / "saved"
    problem = spca.Problem(np.diag(values), 3, goal=Sum())
    spca.solve(problem, checkpoint=file, options=COLD | {"order": "depth"})
    for content in saves[:12]:
        file.write_bytes(content)
        result = spca.solve(problem, checkpoint=file, gap=0.5, options=COLD)
        assert result.bound >= np.sort(values)[-3:].sum() - 1e-9


def test_a_tree_does_not_take_up_a_level_search(tmp_path):
    spca.solve(PAIRS, 2, method="bnb", options=COLD, checkpoint=tmp_path / "saved", time_limit=0)
    assert "another kind of search" in probe("tree", tmp_path / "saved").notes[-1]


def test_a_level_search_proves_its_margin_and_saves_its_level(tmp_path):
    assert probe("level", tmp_path / "saved", gap=0.1).bound == pytest.approx(1.099 + 0.01)
    assert read_archive(tmp_path / "saved")[0]["searches"][0]["level"] == pytest.approx(1.099)


def test_a_resumed_search_proves_no_less_than_its_saved_level(tmp_path):
    probe("level", file := tmp_path / "saved", gap=0.1)
    result = probe("level", file, gap=0.09995)
    assert "resumed_nodes" in result.stats
    assert result.bound == pytest.approx(1.099 + 0.01)


def test_a_task_hands_back_the_node_that_it_could_not_finish():
    run = spca.Run(spca.Problem(PAIRS, 2), Settings(), Clock(math.inf))
    report = carry_out((Leaf, run), Task([TreeNode(1.8)], [], None, math.inf, 1, 1, math.inf))
    assert [node.bound for node in report.left] == [1.8]


def test_a_higher_level_keeps_what_a_paused_descent_left_open():
    level = spca.solve(NOISE, 8).value * 1.001
    search = LevelSearch(SchurTest(spca.Problem(NOISE, 8)), level)
    search.advance(1)
    count = len(search.open_subtrees())
    search.raise_level(level * 1.001)
    assert len(search.open_subtrees()) == count > 0


def test_a_state_that_cannot_be_pickled_stays_behind(effort):
    class Locked(Sum):
        def bound(self, problem, node):
            return spca.Bound(super().bound(problem, node), state=threading.Lock())

    effort(work_before_threads=0)
    result = spca.solve(np.diag(np.arange(7.0)), 3, goal=Locked(), threads=2, options=COLD)
    assert (result.status, result.value, result.stats["tasks"] > 0) == ("optimal", 15, True)


def test_including_more_than_fit_leaves_a_checkpoint_that_can_be_read(saves, tmp_path):
    class Vacuous(Sum):
        def bound(self, problem, node):
            is_hopeless = super().bound(problem, node) <= node.cutoff
            return spca.Bound(math.inf, include=node.free if is_hopeless else ())

    problem, file = spca.Problem(np.diag([1.0, 5, 1, 2, 1, 1]), 2, goal=Vacuous()), tmp_path / "saved"
    spca.solve(problem, checkpoint=file)
    for content in list(saves):
        file.write_bytes(content)
        assert spca.solve(problem, checkpoint=file).value == 7


def test_a_checkpoint_that_a_further_bound_has_advanced_gives_no_proof(tmp_path):
    files = {"checkpoint": tmp_path / "saved", "proof": tmp_path / "proof"}
    spca.solve(NOISE, 8, method="bnb", time_limit=0, **files)
    spca.solve(NOISE, 8, checkpoint=files["checkpoint"], options={"bound": lambda *_: math.inf})
    with pytest.raises(spca.InputError, match="saved without a proof"):
        spca.solve(NOISE, 8, **files)
