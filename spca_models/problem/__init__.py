"""The question: a matrix, its limits and its goal; the scaled form that methods see; and the cheap bounds."""

from spca_models.problem.problem import Problem as Problem
from spca_models.problem.problem import Variables as Variables
