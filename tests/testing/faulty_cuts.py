"""Cuts with subtle faults."""

import numpy as np

from spca_callbacks import Cut, LazyCuts, SupportCallback, UserCuts


class LocalCut(SupportCallback, UserCuts):
    """Gershgorin's discs, over only the variables that the point uses."""

    def separate(self, point):
        used = point.values(self.model.z) > 1e-6
        sizes, k = np.abs(self.problem.matrix)[:, used], self.problem.k
        yield self.model.w <= np.sort(sizes)[:, -k:].sum(axis=1).max()


class RowSums(SupportCallback, LazyCuts):
    """Valid, until a subclass changes the gains."""

    def gains(self, support):
        return np.abs(self.problem.matrix).sum(axis=1)

    def cuts(self, point):
        gains = self.gains(support := self.support(point))
        gains[support] = 0
        yield Cut([self.model.w, self.model.z], np.append(1, -gains), upper=self.problem.value(support))


class FiveLargest(SupportCallback, LazyCuts):
    """Gershgorin's bound, which takes k to be at most 5."""

    def cuts(self, point):
        sizes = np.sort(np.abs(self.problem.matrix))[:, -min(self.problem.k, 5) :]
        yield self.model.w <= sizes.sum(axis=1).max()
