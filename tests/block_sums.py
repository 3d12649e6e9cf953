"""A subset goal for any symmetric matrix, in either sense, with a bound that uses all of `Bound`."""

from itertools import combinations

import numpy as np

import spca_models as spca


class BlockSum(spca.SubsetGoal):
    def value(self, problem, support):
        assert problem.goal.allows(problem, [np.sort(support)])
        return problem.matrix[np.ix_(support, support)].sum()

    def most(self, problem, fixed, free, places):
        """As a score. It is exact when one place is left."""
        matrix = self.sign * problem.matrix
        if places < 0 or (self.exact_size and places > len(free)):
            return -np.inf
        others = np.sort((matrix * (1 - np.eye(problem.p)))[np.ix_(free, free)].clip(0))[:, ::-1]
        gains = matrix[free, free] + 2 * matrix[np.ix_(fixed, free)].sum(axis=0)
        gains = np.sort(gains + others[:, : max(places - 1, 0)].sum(axis=1))[::-1][:places]
        return matrix[np.ix_(fixed, fixed)].sum() + (gains if self.exact_size else gains.clip(0)).sum()

    def bound(self, problem, node):
        fixed, free, places, cutoff = node.fixed, node.free, node.places, self.sign * node.cutoff
        with_it = [self.most(problem, np.append(fixed, i), free[free != i], places - 1) for i in free]
        without = [self.most(problem, fixed, free[free != i], places) for i in free]
        return spca.Bound(
            self.sign * self.most(problem, fixed, free, places),
            include=free[np.less_equal(without, cutoff)],
            exclude=free[np.less_equal(with_it, cutoff)],
            branch=free[np.argmax(with_it)],
            support=[*fixed, *free[np.argsort(with_it)[-places:]]],
        )


def block_sum(minimize=False, exact_size=True, **methods):
    return type("BlockSum", (BlockSum,), {"minimize": minimize, "exact_size": exact_size, **methods})()


def symmetric(p, seed):
    noise = np.random.default_rng(seed).uniform(-1, 1, (p, p))
    return noise + noise.T


def best_value(problem, is_wanted=lambda support: True):
    supports = (
        np.array(each) for size in range(1, problem.k + 1) for each in combinations(range(problem.p), size)
    )
    allowed = [each for each in supports if problem.goal.allows(problem, [each]) and is_wanted(each)]
    return problem.goal.sign * max(map(problem.score, allowed))
