"""Goals without loadings, of every sign and sense, and their supports ranked by enumeration."""

from itertools import combinations

import numpy as np

import spca_models as spca


class Weight(spca.SubsetGoal):
    """The sum of the chosen block, plus a constant."""

    def __init__(self, minimize=False, exact_size=True, shift=0.0):
        self.minimize, self.exact_size, self.shift = minimize, exact_size, shift

    def value(self, problem, support):
        return self.weights(problem)[np.ix_(support, support)].sum() + self.shift

    def weights(self, problem):
        return problem.matrix - np.trace(problem.matrix) / problem.p * np.eye(problem.p)

    def bound(self, problem, node):
        weights, near = self.sign * self.weights(problem), np.append(node.fixed, node.free)
        gains = np.maximum(weights, 0)
        most = gains[np.ix_(near, near)].sum() + (weights - gains)[np.ix_(node.fixed, node.fixed)].sum()
        return self.sign * most + self.shift


class Boundless(Weight):
    bound = spca.SubsetGoal.bound


def covariance(seed, p=7):
    return np.cov(np.random.default_rng(seed).normal(size=(p + 3, p)).T)


def ranked_values(problem):
    sizes = range(1, problem.k + 1)
    supports = (np.array(each) for size in sizes for each in combinations(range(problem.p), size))
    values = [problem.value(each) for each in supports if problem.goal.allows(problem, [each])]
    return sorted(values, reverse=not problem.goal.minimize)
