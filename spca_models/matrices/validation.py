"""Checks on users' arrays. Each failure says where the fault is."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations_with_replacement, islice
from numbers import Integral, Real
from typing import TypeGuard, TypeVar

import numpy as np

from spca_callbacks.arrays import EPSILON, Floats, Matrix
from spca_models.errors import InputError
from spca_models.matrices.frames import Tabular as Tabular
from spca_models.matrices.frames import cells, column_labels
from spca_models.runtime.effort import effort
from spca_models.wording import shown

Item = TypeVar("Item")

# How far a correlation moves when it is printed to three decimals, with room for float32.
PRINT_ERROR = 5.01e-4
# Variances below this share of the largest are judged as if they had that size.
_VARIANCE_FLOOR = 1e-6
_PROBING_STEPS = 30
_ROWS_PER_PASS = 256
MOST_DIGITS = 100
MOST_DEPTH = 32
MOST_LISTED = 1_000_000
_TOO_LARGE = 10**MOST_DIGITS


def is_real(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int. If it is no whole number from `least` to `most`, an `InputError` that calls it `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {shown(value)}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {shown(value)}.")
    require_modest(name, value)
    return int(value)


def require_modest(name: str, value: object, depth: int = 0) -> None:
    """Refuse what would overflow a float, or the stack of whatever prints or stores it."""
    if isinstance(value, int) and abs(value) >= _TOO_LARGE:
        raise InputError(f"{name} has a number of more than {MOST_DIGITS} digits.")
    if isinstance(value, Mapping | list | tuple):
        if depth == MOST_DEPTH:
            raise too_deep(name)
        for item in value.values() if isinstance(value, Mapping) else value:
            require_modest(name, item, depth + 1)


def too_deep(name: str) -> InputError:
    return InputError(f"{name} is nested more than {MOST_DEPTH} levels deep.")


def limited_list(name: str, items: Iterable[Item], most: int = MOST_LISTED) -> list[Item]:
    """`list(items)`, except that it refuses a huge range or an endless iterator."""
    if len(listed := list(islice(items, most + 1))) > most:
        raise InputError(f"{name} lists more than {most:,} values, which is the limit.")
    return listed


def densified(values: Matrix) -> Floats:
    return values.toarray() if hasattr(values, "toarray") else values


def as_table(values: Tabular, what: str) -> Floats:
    """A two-dimensional float64 array, which may share memory with `values`."""
    readable = cells(values.toarray() if hasattr(type(values), "toarray") else values, what)
    try:
        array = np.asarray(readable)
    except ValueError as error:
        raise InputError(f"The {what} must be a table whose rows all have the same length.") from error
    if array.ndim != 2:
        raise InputError(f"The {what} must have two dimensions, but its shape is {array.shape}.")
    if array.size == 0:
        raise InputError(f"The {what} is empty: its shape is {array.shape}.")
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind not in "OUS":
        raise InputError(f"The {what} must hold real numbers, not {array.dtype} values.")
    try:
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise _not_a_number(array, column_labels(values), what) from error


def as_samples(values: Tabular) -> Matrix:
    """Like `as_table`, except that a SciPy sparse matrix stays sparse."""
    if (
        not hasattr(values, "tocsc")
        or values.ndim != 2
        or 0 in values.shape
        or values.dtype.kind not in "biuf"
    ):
        return as_table(values, "data")
    if values.format == "csc" and values.dtype == np.float64 and values.has_canonical_format:
        return values
    # From rows, converting first saves a copy in double precision.
    columns = values.tocsc() if values.format == "csr" else values.astype(np.float64).tocsc()
    columns = columns.astype(np.float64, copy=False)
    columns.sum_duplicates()
    return columns


def _not_a_number(array: np.ndarray, columns: Sequence[object] | None, what: str) -> InputError:
    for (row, column), cell in np.ndenumerate(array):
        try:
            float(cell)
        except (TypeError, ValueError):
            name = "" if columns is None else f" ({str(columns[column])!r})"
            return InputError(
                f"The {what} has {str(cell)!r}, which is not a number, at row {row}, column {column}{name}, "
                "counting from 0. Mend the cell or drop the column."
            )
    return InputError(f"The {what} must hold real numbers.")


def require_finite(table: Matrix, names: Sequence[str], what: str) -> None:
    if hasattr(table, "tocoo"):
        if hasattr(table, "indptr") and np.isfinite(table.data).all():
            return
        stored = table.tocoo()
        faults = np.column_stack([stored.row, stored.col])[~np.isfinite(stored.data)]
    else:
        faults = np.empty((0, 2), dtype=int) if np.isfinite(table).all() else np.argwhere(~np.isfinite(table))
    if len(faults):
        row, column = faults[0]
        raise not_finite(
            what, "NaN" if np.isnan(table[row, column]) else "infinity", row, column, names, len(faults)
        )


def not_finite(what: str, found: str, row: int, column: int, names: Sequence[str], count: int) -> InputError:
    others = f", and {count - 1} more cells that are not finite" if count > 1 else ""
    hint = ", or pass missing, such as missing='mean'" if (what, found) == ("data", "NaN") else ""
    return InputError(
        f"The {what} has {found} at row {row}, column {column} ({names[column]!r}), counting from 0{others}. "
        f"Remove or fill such cells{hint}."
    )


def _spreads(matrix: Floats) -> Floats:
    """The standard deviations against which rounding is judged."""
    floor = _VARIANCE_FLOOR * float(max(matrix.max(), -matrix.min())) or 1.0
    return np.sqrt(np.maximum(matrix.diagonal(), floor))


def asymmetry(matrix: Floats) -> Floats:
    """How far each entry is from its mirror image, in units of correlation."""
    spreads = _spreads(matrix)
    return np.abs(matrix - matrix.T) / spreads / spreads[:, None]


def symmetrized(matrix: Floats, names: Sequence[str], notes: list[str]) -> Floats:
    """A symmetric copy. x'Ax is the same for it and for `matrix`."""
    symmetric, spreads, worst, i, j = np.empty(matrix.shape), _spreads(matrix), 0.0, 0, 0
    # Tile by tile, so that the mirror image stays in the cache.
    for top, left in combinations_with_replacement(range(0, len(matrix), _ROWS_PER_PASS), 2):
        rows, columns = slice(top, top + _ROWS_PER_PASS), slice(left, left + _ROWS_PER_PASS)
        tile, mirror = matrix[rows, columns], matrix[columns, rows].T.copy()
        if not np.array_equal(tile, mirror):
            distance = np.abs(tile - mirror) / spreads[columns] / spreads[rows, None]
            row, column = divmod(int(distance.argmax()), distance.shape[1])
            if distance[row, column] > worst:
                worst, i, j = distance[row, column], top + row, left + column
            tile = tile / 2 + mirror / 2
        symmetric[rows, columns], symmetric[columns, rows] = tile, tile.T
    if worst > 2 * PRINT_ERROR:
        raise InputError(
            f"The matrix is not symmetric: entry [{i}, {j}] ({names[i]!r}, {names[j]!r}) is "
            f"{matrix[i, j]:.6g} but entry [{j}, {i}] is {matrix[j, i]:.6g}. Mend it or, if the rows are "
            "samples, use Problem.from_data (--kind data)."
        )
    if worst > 1e-6:
        notes.append(
            f"The matrix is symmetric only up to rounding (most at {names[i]!r}, {names[j]!r}); "
            "each entry was averaged with its mirror image."
        )
    return symmetric


def require_semidefinite(matrix: Floats, names: Sequence[str], notes: list[str]) -> Floats | None:
    """Refuse what is clearly indefinite. Returns `semidefinite_slack`, or None for a matrix too large for that."""
    if len(matrix) > effort().largest_factorised:
        slack, (values, vectors) = None, _probe(matrix)
    else:
        slack, values, vectors = _factorise(matrix)
    # Moving every entry by e moves v'Cv by at most e |v|_1^2.
    unexplained = values + PRINT_ERROR * np.abs(vectors).sum(axis=0) ** 2
    if unexplained.min(initial=0) < 0:
        raise _indefinite(matrix, vectors[:, unexplained.argmin()], names)
    if values.min(initial=0) < -1e-6:
        notes.append(
            f"The matrix has a slightly negative eigenvalue ({values.min():.1e} as a correlation), as "
            "rounded tables do. It is solved as given, and the bound allows for it."
        )
    return slack


def semidefinite_slack(matrix: Floats) -> Floats:
    """A vector s for which matrix + diag(s) is positive semidefinite."""
    return _factorise(matrix)[0]


def _factorise(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """The slack and, unless a Cholesky factor exists, the eigenpairs of the matrix as correlations."""
    values, vectors = np.empty(0), np.empty((len(matrix), 0))
    if not matrix.any():
        return np.zeros(len(matrix)), values, vectors
    spreads = _spreads(matrix)
    correlation = matrix / spreads / spreads[:, None]
    rounding = 8 * len(matrix) * EPSILON
    correlation.flat[:: len(matrix) + 1] += rounding
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
    return (2 * rounding - values.min(initial=0)) * spreads**2, values, vectors


def _probe(matrix: Floats) -> tuple[Floats, Floats]:
    """Directions v in which the correlations C may be negative, and v'Cv: the worst pair's, and Lanczos's.

    It can miss a negative eigenvalue. No bound relies on it.
    """
    size, inverse = len(matrix), 1 / _spreads(matrix)
    worst, pair = 0.0, np.zeros(size)
    for start in range(0, size, _ROWS_PER_PASS):
        strip = np.abs(matrix[start : start + _ROWS_PER_PASS, start:]) * inverse[start:]
        np.fill_diagonal(strip, 0)
        row = int((strip.max(axis=1) * inverse[start : start + _ROWS_PER_PASS]).argmax())
        i, j = start + row, start + int(strip[row].argmax())
        if i != j and (reach := abs(matrix[i, j]) * inverse[i] * inverse[j]) > worst:
            worst, pair = reach, np.zeros(size)
            pair[[i, j]] = np.sqrt(0.5), -np.sign(matrix[i, j]) * np.sqrt(0.5)
    lowest = np.arange(size) == (matrix.diagonal() * inverse**2).argmin()
    basis, images = [np.random.default_rng(0).standard_normal(size)], []
    basis[0] /= np.linalg.norm(basis[0])
    for _ in range(_PROBING_STEPS):
        images.append(inverse * (matrix @ (inverse * basis[-1])))
        basis.append(np.linalg.qr(np.column_stack([*basis, images[-1]]))[0][:, -1])
    space = np.column_stack(basis[: len(images)])
    ritz = space @ np.linalg.eigh(space.T @ np.column_stack(images))[1][:, 0]
    vectors = np.column_stack([pair, lowest, ritz])
    return np.einsum("ij,ij->j", vectors * inverse[:, None], matrix @ (vectors * inverse[:, None])), vectors


def _indefinite(matrix: Floats, direction: Floats, names: Sequence[str]) -> InputError:
    if len(matrix) > effort().largest_factorised:
        x = direction / _spreads(matrix)
        least = f"at most {x @ matrix @ x / (x @ x):.4g}"
    else:
        least = f"{np.linalg.eigvalsh(matrix)[0]:.4g}"
    weights = np.abs(direction)
    heaviest = [i for i in np.argsort(-weights, kind="stable")[:4] if weights[i] > 0.2 * weights.max()]
    where = ", ".join(f"{names[i]!r} (index {i})" for i in sorted(heaviest))
    return InputError(
        "The matrix is indefinite, not positive semidefinite: its smallest eigenvalue is "
        f"{least}, more negative than rounding explains, mostly along {where}. "
        "Check those entries; a covariance or correlation matrix has no negative eigenvalue."
    )


def variable_names(source: object, given: Iterable[object] | None, count: int) -> list[str]:
    given = column_labels(source) if given is None else given
    return axis_names(given, count, "feature_names", "variables")


def axis_names(
    given: Iterable[object] | None, count: int, argument: str, plural: str, prefix: str = "x"
) -> list[str]:
    if given is None:
        return [f"{prefix}{i}" for i in range(count)]
    several = given if np.iterable(given) and not isinstance(given, str) else [given]
    names = list(map(str, limited_list(argument, several, max(count, MOST_LISTED))))
    if len(names) != count:
        raise InputError(f"{argument} has {len(names)} names for {count} {plural}.")
    return names
