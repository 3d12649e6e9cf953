"""The exact search, for any goal: the level search, best first, and turns between them.

Every search maximises. Work is counted, not timed, so that a run can be repeated: a unit is about 2 ns.
"""

from spca_models.search.best_first import BestFirst, Tree, TreeNode
from spca_models.search.level_proof import LevelProof
from spca_models.search.levels import Descent, LevelSearch, LevelTest, MakeTest, Outcome, Subtree
from spca_models.search.tree_proof import TreeProof
from spca_models.search.turns import Turn, take_turns

__all__ = [
    "BestFirst",
    "Descent",
    "LevelProof",
    "LevelSearch",
    "LevelTest",
    "MakeTest",
    "Outcome",
    "Subtree",
    "Tree",
    "TreeNode",
    "TreeProof",
    "Turn",
    "take_turns",
]
