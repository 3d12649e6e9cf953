"""Maximum-entropy sampling: choose the k variables whose covariance has the largest log determinant."""

import numpy as np

import spca_models as spca


class Entropy(spca.SubsetGoal):
    """The matrix must be positive definite."""

    def value(self, problem, support):
        return np.linalg.slogdet(problem.matrix[np.ix_(support, support)])[1]

    def bound(self, problem, node):
        """log det of a support = log det of the fixed block + log det of a block of its Schur complement."""
        matrix, fixed, free = problem.matrix, node.fixed, node.free
        block, border = matrix[np.ix_(fixed, fixed)], matrix[np.ix_(fixed, free)]
        rest = matrix[np.ix_(free, free)] - border.T @ np.linalg.solve(block, border)
        # By interlacing, and by Hadamard's inequality, neither product is below the determinant of such a block.
        eigenvalues, variances = np.linalg.eigvalsh(rest), np.sort(rest.diagonal())
        most = min(np.log(each[-node.places :]).sum() for each in (eigenvalues, variances))
        return spca.Bound(np.linalg.slogdet(block)[1] + most, branch=free[rest.diagonal().argmax()])


def stations(count, seed=0):
    """The covariance of weather stations at random places, where near ones are alike."""
    places = np.random.default_rng(seed).random((count, 2))
    return np.exp(-2 * np.linalg.norm(places[:, None] - places, axis=2))


if __name__ == "__main__":
    problem = spca.Problem(stations(20), k=6, goal=Entropy())
    best = spca.solve(problem)
    print(best)
    # The same bound prunes a solver's tree, so side constraints need no further code.
    first, second = best.support[:2]
    print(spca.solve(problem, constraints=lambda model: model.z[first] + model.z[second] <= 1))
