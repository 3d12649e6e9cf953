"""Array types, and the states a variable has at a node of a search."""

from typing import TYPE_CHECKING, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import sparray
else:
    sparray = object

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
States = NDArray[np.int8]
Sparse: TypeAlias = sparray
Matrix: TypeAlias = Floats | Sparse

OUT: Final = -1
FREE: Final = 0
IN: Final = 1

EPSILON: Final = float(np.finfo(np.float64).eps)
