"""What `bnb` claims for coupled components, seen through `solve` alone."""

import numpy as np

import spca_models as spca


def test_a_leaf_whose_bound_stays_above_the_best_value_keeps_the_gap_open():
    """The tree ends on supports whose price bound does not close. Having no node left proves nothing about them."""
    data = np.random.default_rng(5).normal(size=(8, 5)) @ np.random.default_rng(104).normal(size=(5, 5))
    problem = spca.Problem.from_data(data, 3, scale=True, components=3, mode="orthogonal")
    result = spca.solve(problem, method="bnb", options={"warm_start": False}, gap=1e-4)
    assert result.status == "bounded"
    assert result.upper_bound > result.value * (1 + 1e-4)
