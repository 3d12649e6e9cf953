"""The convex integer program of Dey et al."""

from spca_models.formulations.cip.method import Cip as Cip
