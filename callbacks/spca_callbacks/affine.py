"""Linear Pyomo expressions as one sparse matrix."""

from collections.abc import Iterable

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from spca_callbacks.arrays import Floats, Sparse
from spca_callbacks.columns import Columns
from spca_callbacks.pyomo_types import Expression


def affine_map(expressions: Iterable[Expression], columns: Columns) -> tuple[Sparse, Floats]:
    """(M, c) such that the expressions equal M x + c."""
    starts, positions, coefficients, constants = [0], [], [], []
    for expression in expressions:
        if getattr(expression, "is_variable_type", bool)():
            positions.append(columns.position(expression))
            coefficients.append(1.0)
            constants.append(0.0)
        else:
            form = generate_standard_repn(expression, quadratic=False)
            if not form.is_linear():
                raise ValueError(f"This expression must be linear: {str(expression)[:200]}")
            positions.extend(map(columns.position, form.linear_vars))
            coefficients.extend(form.linear_coefs)
            constants.append(form.constant)
        starts.append(len(positions))
    matrix = csr_array(
        (coefficients, positions, starts), shape=(len(constants), len(columns)), dtype=np.float64
    )
    return matrix, np.array(constants, dtype=np.float64)
