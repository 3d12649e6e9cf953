"""Checks a stored proof. docs/reference/proof-format.md has the format, and says why each rule holds.

This file needs only NumPy, so that it can be copied and audited: `check(*read(path), data)`.
The proof is not trusted, and every test is written so that NaN fails it.
"""

import io
import json
import math
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ids = NDArray[np.int64]
Flags = NDArray[np.bool_]
Arrays = dict[str, np.ndarray]
Data = Any  # A float64 array, or a SciPy sparse array, whose type would need SciPy.
Json = Any

FORMAT_VERSION = 2
START, TAKE, DROP, NORM, DISCS, SPECTRAL = range(6)
LEAF = ("members", "w", "mu", "levels")
EPSILON = sys.float_info.epsilon
MOST_NARROW = 2000
LARGEST_GRAM = 10_000
CELLS_PER_BLOCK = 2_000_000
TERMS_PER_SUM = 4096
ALWAYS_UNPACKED, MOST_EXPANSION = 64_000_000, 10
LONGEST_HEADER, MOST_BRACKETS = 16_000_000, 100_000


class Unreadable(Exception):
    """The file is not a proof of this version."""


class Rejected(Exception):
    """The claim is false, or is not proved."""


def require(holds: object, reason: str, error: type[Exception] = Rejected) -> None:
    if not holds:
        raise error(reason)


@dataclass(frozen=True)
class Claim:
    kind: str
    p: int
    k: int
    include: list[int]
    exclude: list[int]
    value: float
    upper_bound: float
    unit: float
    input_kind: str
    scale: bool
    shrinkage: float
    reading: dict[str, Json]
    rounded_constants: bool = False


def read(path: str | os.PathLike[str]) -> tuple[Claim, Arrays]:
    try:
        arrays = _unpacked(path)
        text = arrays.pop("header").tobytes()
        is_small = len(text) <= LONGEST_HEADER and text.count(b"[") + text.count(b"{") <= MOST_BRACKETS
        require(is_small, "its header has over 16 MB or 100,000 brackets", Unreadable)
        header = json.loads(text)
        name, version = header["format"], header["format_version"]
    except Unreadable:
        raise
    except RecursionError:
        raise Unreadable("its header is nested too deeply") from None
    except Exception as error:  # NumPy, zipfile and json fail in many ways on a damaged file.
        raise Unreadable(getattr(error, "strerror", None) or "it is damaged, or is not a proof") from error
    require(name == "spca-proof" and type(version) is int, "it is not a proof", Unreadable)
    known = f"it has format version {version}, and this release reads versions 1 to {FORMAT_VERSION}"
    require(1 <= version <= FORMAT_VERSION, known, Unreadable)

    def field(source: Json, key: str, valid: Callable[[Json], bool]) -> Json:
        require(key in source and valid(source[key]), f"its header has no valid {key!r}", Unreadable)
        return source[key]

    def real(
        source: Json, key: str, low: float = -sys.float_info.max, high: float = sys.float_info.max
    ) -> float:
        return float(field(source, key, lambda x: type(x) in (int, float) and low <= x <= high))

    def lists_variables(ids: Json) -> bool:
        return type(ids) is list and all(type(i) is int and 0 <= i < p for i in ids) and ids == sorted({*ids})

    p, k = (field(header, key, lambda x: type(x) is int and 1 <= x < 1e100) for key in ("p", "k"))
    source = {"reading": {}, "rounded_constants": False, **field(header, "input", lambda x: type(x) is dict)}
    return Claim(
        kind=field(header, "kind", lambda x: x in ("tree", "dual", "direct", "branched")[: 2 + version]),
        p=p,
        k=k,
        include=field(header, "include", lists_variables),
        exclude=field(header, "exclude", lists_variables),
        value=real(header, "value"),
        upper_bound=real(header, "upper_bound"),
        unit=real(header, "unit", low=math.ulp(0)),
        input_kind=field(source, "kind", lambda x: x in ("data", "matrix")),
        scale=field(source, "scale", lambda x: type(x) is bool),
        shrinkage=real(source, "shrinkage", 0, 1),
        reading=field(source, "reading", lambda x: type(x) is dict),
        rounded_constants=field(source, "rounded_constants", lambda x: type(x) is bool),
    ), arrays


def _unpacked(path: str | os.PathLike[str]) -> Arrays:
    """Sizes are checked before anything is allocated for them."""
    arrays, npy = {}, np.lib.format
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        large = f"it would unpack to {size / 1e6:,.0f} MB, which is over 64 MB and over 10 times its own size"
        require(size <= max(ALWAYS_UNPACKED, MOST_EXPANSION * os.path.getsize(path)), large, Unreadable)
        for member in archive.infolist():
            is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            require(is_plain, "it is compressed by another method than deflate", Unreadable)
            with archive.open(member) as stream:
                start = io.BytesIO(stream.read(1 << 16))
                is_first = npy.read_magic(start) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
                    start
                )
                fits = math.prod(shape) * max(dtype.itemsize, 1) <= member.file_size
                require(fits, "it is damaged: an array declares a larger shape than it holds", Unreadable)
                stream.seek(0)
                arrays[member.filename.removesuffix(".npy")] = npy.read_array(stream, allow_pickle=False)
    return arrays


def check(claim: Claim, arrays: Arrays, data: Data) -> list[int]:
    """The support, if the claim holds for `data`: a float64 array, or samples in a SciPy sparse array."""
    require(data.shape[1] == claim.p, f"it is about {claim.p} variables, and the input has {data.shape[1]}")
    is_finite = data.dtype == np.float64 and np.isfinite([data.min(), data.max()]).all()
    require(is_finite, "the input is not finite float64")
    loadings = _floats(arrays, "loadings", claim.p)
    support = np.union1d(np.flatnonzero(loadings), claim.include).astype(np.int64)
    require(len(support) <= claim.k, f"the loadings and the included variables are more than k = {claim.k}")
    require(not np.isin(support, claim.exclude).any(), "it uses an excluded variable")
    require(claim.value <= claim.upper_bound, "its bound is below its own value")
    with np.errstate(all="ignore"):
        x = loadings[support]
        require(abs(x @ x - 1) <= 1e-9, "the loadings do not have length 1")
        matrix = Matrix(claim, data)
        if matrix.is_zero:
            require(claim.value == 0, f"the loadings explain 0 of this input, not {claim.value:.12g}")
            return support.tolist()
        parts = [x[at] @ matrix.block(support[at], support) @ x for at in _strips(support)]
        value = float(np.sum(parts) / (x @ x))
        require(
            abs(value - claim.value / claim.unit) <= 1e-11 * max(abs(value), 1) + matrix.error,
            f"the loadings explain {value * claim.unit:.12g} of this input, not {claim.value:.12g}",
        )
        # From here on the bound is for the computed entries, and in their units.
        bound = claim.upper_bound / claim.unit
        bound -= matrix.error + 4 * EPSILON * abs(bound)
        require(math.isfinite(bound), "its bound is out of range")
        checks = {"direct": check_direct, "dual": check_dual, "tree": check_tree, "branched": check_branched}
        checks[claim.kind](matrix, arrays, bound)
    return support.tolist()


class Matrix:
    """B = A / unit, and the choices. Rounding moves no support's eigenvalues by more than `error`."""

    def __init__(self, claim: Claim, data: Data) -> None:
        self.included = np.array(claim.include, dtype=np.int64)
        barred = claim.include + claim.exclude if len(claim.include) < claim.k else range(claim.p)
        self.free = np.setdiff1d(np.arange(claim.p, dtype=np.int64), barred)
        self.allowed = np.union1d(self.included, self.free)
        self.k = min(claim.k, len(self.allowed))
        self.whole: Floats | None = None
        build = self._from_samples if claim.input_kind == "data" else self._from_matrix
        diagonal, is_live, sizes, rounding = build(claim, data)
        self.ridge = claim.shrinkage * diagonal.mean() if claim.shrinkage else 0.0
        self.diagonal = (1 - claim.shrinkage) * diagonal + self.ridge
        if self.whole is not None:
            np.fill_diagonal(self.whole, self.diagonal)
        spill = claim.shrinkage * np.abs(diagonal).mean() if claim.shrinkage else 0.0
        sizes = (1 - claim.shrinkage) * sizes[self.allowed] + spill
        self.error = float(rounding * _top(sizes, self.k))
        # Judged on the input, since a nonzero entry of B could have underflowed.
        self.is_zero = not (is_live if claim.shrinkage else is_live[self.allowed]).any()
        # With entries near 1, underflow cannot matter, and the allowances below can be absolute.
        require(
            self.is_zero or 0.25 <= sizes.max() <= 4, "this input has another scale than the one it is about"
        )

    def _from_matrix(self, claim: Claim, data: Floats) -> tuple[Floats, Flags, Floats, float]:
        """Returns the diagonal, the rows that are not zero, each row's size, and the error relative to that."""
        require(len(data) == claim.p, "it is about a matrix, and the input is not square")
        if claim.scale:
            is_live = data.diagonal() > 0
            roots = np.where(is_live, np.sqrt(data.diagonal()), np.inf)
            data = data / roots / roots[:, None]
        else:
            is_live = (data != 0)[:, self.allowed].any(axis=1) | (data.diagonal() != 0)
        data = data / claim.unit
        self.whole = (data + data.T) * ((1 - claim.shrinkage) / 2)
        return data.diagonal(), is_live, np.abs(data[:, self.allowed]).max(axis=1), 64 * EPSILON

    def _from_samples(self, claim: Claim, data: Data) -> tuple[Floats, Flags, Floats, float]:
        """Likewise. Off the diagonal, B = Z'Z - cc', where c holds the means that Z still has."""
        n, is_sparse = data.shape[0], hasattr(data, "toarray")
        require(n >= 2, "it is about samples, and the input has only one")
        low, high = (_dense(extreme(axis=0)).ravel() for extreme in (data.min, data.max))
        varies = _varies(low, high) if claim.scale and claim.rounded_constants else low < high
        # Scaling by powers of two is exact, and keeps the squares in range.
        shrink = np.ldexp(1.0, -np.frexp(np.maximum(-low, high))[1].clip(-1000, 1000))
        z = _centred(data * shrink, high * shrink)
        c = _sum_rows(z, lambda rows: rows.sum(axis=0)) / math.sqrt(n)
        squares = _sum_rows(z, lambda rows: (rows * rows).sum(axis=0)) - c * c
        spread = 1 / np.sqrt(squares) if claim.scale else 1 / math.sqrt(n - 1) / shrink
        spread = np.where(varies, spread / math.sqrt(claim.unit), 0.0)
        diagonal = squares * spread * spread
        spread *= math.sqrt(1 - claim.shrinkage)
        z, self.c, terms = z * spread, c * spread, _terms(n)
        if claim.p > MOST_NARROW and (2 * data.nnz if is_sparse else data.size) < claim.p**2:
            self.z = z.T.tocsr() if is_sparse else np.ascontiguousarray(z.T)
            terms = int((z != 0).sum(axis=0).max())
        else:
            self.whole = _gram(z) - np.outer(self.c, self.c)
        return diagonal, varies, diagonal, 8 * (terms + math.sqrt(n) + 16) * EPSILON

    def block(self, rows: Ids, columns: Ids) -> Floats:
        """A new array."""
        if self.whole is not None:
            return self.whole[rows[:, None], columns]
        block = _dense(self.z[rows] @ self.z[columns].T) - np.outer(self.c[rows], self.c[columns])
        if self.ridge:
            block[rows[:, None] == columns] += self.ridge
        return block

    def eigenvalue_bound(self) -> float:
        if self.whole is None and min(self.z.shape[1], len(self.allowed)) > LARGEST_GRAM:
            return math.inf
        if self.whole is not None or len(self.allowed) <= self.z.shape[1]:
            return _eigenvalue_bound(self.block(self.allowed, self.allowed))
        gram = _gram(self.z[self.allowed])
        return _eigenvalue_bound(gram) + self.ridge + _terms(len(self.allowed)) * EPSILON * gram.trace()


def _varies(low: Floats, high: Floats) -> Flags:
    """Whether a column's range is more than rounding explains: in float32, if both its ends are such numbers."""
    is_single = (low.astype(np.float32) == low) & (high.astype(np.float32) == high)
    step = np.where(is_single, 2.0**-23, EPSILON) * np.maximum(-low, high)
    return (high - low > 16 * step) | (high - low >= 1 / 16)


def _centred(z: Data, high: Floats) -> Data:
    """Taking off an entry first is exact for a constant column, and for a huge mean with a small spread."""
    if not hasattr(z, "toarray"):
        z -= high
        return z - z.mean(axis=0)
    # A column that is half zeros stays sparse: its mean is at most its deviation, so little cancels later.
    z = z.tocsr()
    ones, is_full = type(z)(np.ones((z.shape[0], 1))), 2 * (z != 0).sum(axis=0) > z.shape[0]
    z = z - ones @ type(z)((is_full * high)[None])
    return z - ones @ type(z)((is_full * z.mean(axis=0))[None])


def check_direct(matrix: Matrix, arrays: Arrays, bound: float) -> None:
    ids, fixed = np.concatenate([matrix.included, matrix.free]), len(matrix.included)
    places = matrix.k - fixed

    def discs_hold(weights: Floats) -> bool:
        for at in _strips(ids):
            rows = np.abs(matrix.block(ids[at], ids)) * weights
            rows.flat[at.start :: len(ids) + 1] = 0
            # A free variable takes one of the places itself.
            free = _top(rows[:, fixed:], max(places - 1, 0))
            if at.start < fixed:
                free[: fixed - at.start] = _top(rows[: fixed - at.start, fixed:], places)
            radii = (rows[:, :fixed].sum(axis=1) + free) / weights[at] * (1 + (matrix.k + 4) * EPSILON)
            if not (matrix.diagonal[ids[at]] + radii).max() <= bound:
                return False
        return True

    weights = _weights(_floats(arrays, "weights", len(matrix.diagonal))[ids])
    holds = discs_hold(weights) or discs_hold(np.ones(len(ids))) or matrix.eigenvalue_bound() <= bound
    require(holds, "neither the discs nor the largest eigenvalue prove its bound")


def check_dual(matrix: Matrix, arrays: Arrays, bound: float) -> None:
    size, is_fixed = len(matrix.allowed), np.isin(matrix.allowed, matrix.included)
    w, mu = _floats(arrays, "w", size, size), _floats(arrays, "mu", size)
    require(mu.min() >= 0, "a multiplier mu is negative")
    lift = _top(np.where(w == 0, 0.0, w / (2 * np.sqrt(mu))[:, None]) ** 2, matrix.k)
    price = mu[is_fixed].sum() + _top(mu[~is_fixed], matrix.k - len(matrix.included))
    lifted = matrix.block(matrix.allowed, matrix.allowed) - (w + w.T) / 2 + np.diag(lift)
    rounding = 2 * (size + 4) * EPSILON * (4 + np.abs(w).max() + lift.max() + price)
    require(_eigenvalue_bound(lifted) + price + rounding <= bound, "W and mu do not prove its bound")


def check_branched(matrix: Matrix, arrays: Arrays, bound: float) -> None:
    stack, ceilings = [(matrix.included, matrix.free)], dict[float, Floats]()
    for step in _integers(arrays, "steps").tolist():
        require(stack, "there is no node to act on")
        fixed, free = stack.pop()
        if step < 0:
            _check_leaf(
                matrix, {name: arrays.get(f"{~step}.{name}") for name in LEAF}, fixed, free, ceilings, bound
            )
            continue
        require(step in free and len(fixed) < matrix.k, "the branch does not fit")
        rest = free[free != step]
        stack += [(fixed, rest), (np.append(fixed, step), rest if len(fixed) + 1 < matrix.k else rest[:0])]
    require(not stack, "its tree leaves some supports unchecked")


def _check_leaf(
    matrix: Matrix, leaf: dict[str, Any], fixed: Ids, free: Ids, ceilings: dict[float, Floats], bound: float
) -> None:
    members, k = _integers(leaf, "members").astype(np.int64), matrix.k
    is_set = (
        len(members) == len(np.intersect1d(members, matrix.allowed)) > 0 and np.isin(fixed, members).all()
    )
    require(is_set, "a working set repeats a variable, has one that is not allowed, or lacks a fixed one")
    size, w = len(members), leaf["w"]
    leaf["w"] = w.astype(np.float64) if isinstance(w, np.ndarray) and w.dtype == np.float32 else w
    w, mu, (floor, level) = (
        _floats(leaf, "w", size, size),
        _floats(leaf, "mu", size),
        _floats(leaf, "levels", 2),
    )
    require(min(mu.min(), floor, level) >= 0, "a multiplier is negative")
    sizes = np.maximum(np.pad(np.abs(w), ((0, 0), (0, max(k - size, 0)))), floor)
    sizes = np.partition(sizes, -k, axis=1)[:, -k:]
    lift = (np.where(sizes == 0, 0.0, sizes / (2 * np.sqrt(mu))[:, None]) ** 2).sum(axis=1)
    top = _eigenvalue_bound(matrix.block(members, members) - (w + w.T) / 2 + np.diag(lift))
    is_fixed, places, outside = np.isin(members, fixed), k - len(fixed), np.setdiff1d(free, members)
    prices = mu[~is_fixed]
    if places and len(outside):
        require(level >= 1e-100, "the level of the outside variables is not positive")
        if floor not in ceilings:
            ceilings[floor] = _row_ceilings(matrix, floor)
        # A row that costs no more than the least price that is paid changes nothing.
        paid = np.sort(prices)[-places] if places <= len(prices) else 0.0
        doubtful = outside[~(ceilings[floor][outside] <= 4 * level * paid)]
        for at in _strips(doubtful, len(matrix.allowed)):
            rows = np.abs(matrix.block(doubtful[at], np.concatenate([members, outside])))
            rows[:, :size] = np.maximum(2 * rows[:, :size] - sizes.min(axis=1), 0)
            prices = np.append(prices, _top(rows * rows, k) / (4 * level))
        top = max(top, level)
    price = mu[is_fixed].sum() + _top(prices, places)
    rounding = 2 * (size + k + 4) * EPSILON * (4 + sizes.max() + lift.max() + price)
    require(top + price + rounding <= bound, "a leaf's W and mu do not prove its bound")


def _row_ceilings(matrix: Matrix, floor: float) -> Floats:
    """For each variable, the most that top_k(W^2) can be on its row when it is outside a working set."""
    ceilings, allowed = np.zeros(len(matrix.diagonal)), matrix.allowed
    for at in _strips(allowed):
        rows = np.abs(matrix.block(allowed[at], allowed))
        ceilings[allowed[at]] = _top(np.maximum(rows, 2 * rows - floor) ** 2, matrix.k)
    return ceilings


def check_tree(matrix: Matrix, arrays: Arrays, bound: float) -> None:
    steps, numbers = _integers(arrays, "steps"), _floats(arrays, "numbers", np.size(arrays.get("numbers", 0)))
    tree, at, used = Tree(matrix, bound), 0, 0
    while at < len(steps):
        require(at + 1 < len(steps) and 0 <= steps[at + 1] <= len(steps) - at - 2, "a step is cut short")
        op, count = steps[at : at + 2].tolist()
        needed = 1 if op == START else count if op in (DISCS, SPECTRAL) else 0
        require(used + needed <= len(numbers), "its numbers run out")
        try:
            tree.step(op, steps[at + 2 : at + 2 + count].astype(np.int64), numbers[used : used + needed])
        except Rejected as error:
            raise Rejected(f"at steps[{at}], {error}") from None
        at, used = at + 2 + count, used + needed
    require(used == len(numbers), "some of its numbers belong to no step")
    require(not tree.open and not tree.stack, "its tree leaves some supports unchecked")


class Tree:
    """A node (fixed, free) stands for the supports with all of `fixed` and any of `free`, which is sorted."""

    def __init__(self, matrix: Matrix, bound: float) -> None:
        self.matrix, self.bound = matrix, bound
        self.open = {tuple(matrix.included.tolist()): matrix.free}
        self.stack: list[tuple[tuple[int, ...], Ids]] = []
        self.level = self.room = math.nan
        # Column i is the Cholesky column of fixed[i]. Nodes lower on the stack use a prefix of the top's.
        self.factor = np.zeros((len(matrix.diagonal), matrix.k))

    def step(self, op: int, ids: Ids, numbers: Floats) -> None:
        if op == START:
            return self.start(ids, float(numbers[0]))
        require(self.stack, "there is no node to act on")
        fixed, free = self.stack.pop()
        depth, places = len(fixed), self.matrix.k - len(fixed)
        if op == TAKE:
            rest = free[~_listed(free, ids)]
            require(len(ids) == 1 and places >= 1, "the branch does not fit")
            self.eliminate(depth, ids, rest)
            self.stack += [(fixed, rest)] * (len(free) > places) + [((*fixed, int(ids[0])), rest)]
        elif op == DROP:
            rest = self.drop(depth, free, _listed(free, ids))
            self.stack += [(fixed, rest)] * (len(rest) > 0)
        elif op == NORM and not len(ids):
            self.drop(depth, free, np.ones(len(free), dtype=bool))
        else:
            require(op in (DISCS, SPECTRAL), "the step is of no known kind")
            require(np.array_equal(np.sort(ids), free), "the leaf does not list its node's variables")
            if places and len(free):
                (self.discs if op == DISCS else self.spectral)(depth, ids, numbers)

    def start(self, ids: Ids, level: float) -> None:
        self.open.update((tuple(sorted(fixed)), free) for fixed, free in self.stack)
        key, k = tuple(sorted(ids.tolist())), self.matrix.k
        require(key in self.open, "no such subtree is open")
        free = self.open.pop(key)
        self.stack, self.level = [(tuple(ids.tolist()), free)], level
        # Cholesky's backward error on k variables, and the rounding of the rules' own sums.
        self.room = self.bound - level - (k + 6) ** 2 * EPSILON * (max(abs(level), abs(self.bound)) + 4)
        require(0 <= self.room < math.inf, "the tree's level is above the bound")
        for depth in range(len(ids)):
            self.eliminate(depth, ids[depth : depth + 1], np.concatenate([ids[depth + 1 :], free]))

    def eliminate(self, depth: int, pivot: Ids, rest: Ids) -> None:
        row = self.matrix.block(pivot, rest)[0] + self.factor[rest, :depth] @ self.factor[pivot[0], :depth]
        self.factor[rest, depth] = -row / np.sqrt(self.pivots(depth, pivot))

    def pivots(self, depth: int, ids: Ids) -> Floats:
        """The diagonal d of the Schur complement M."""
        factor = self.factor[ids, :depth]
        d = self.level - self.matrix.diagonal[ids] - (factor * factor).sum(axis=1)
        require(d.min() > 0, "a support reaches the tree's level")
        return d

    def rows(self, depth: int, ids: Ids) -> Iterator[tuple[slice, Floats]]:
        """Strips of -M, with zeros on the diagonal."""
        factor = self.factor[ids, :depth]
        for at in _strips(ids):
            rows = self.matrix.block(ids[at], ids)
            if depth:
                rows += factor[at] @ factor.T
            rows.flat[at.start :: len(ids) + 1] = 0
            yield at, rows

    def drop(self, depth: int, free: Ids, listed: NDArray[np.bool_]) -> Ids:
        while listed.any() and (q := min(self.matrix.k - depth, len(free))):
            scales = 1 / np.sqrt(self.pivots(depth, free) + self.room)
            if q == 1:
                break
            strips = (rows * scales * scales[at, None] for at, rows in self.rows(depth, free))
            f = np.concatenate([_top(r * r, q - 1) for r in strips])
            stays = ~(listed & (np.minimum(f + _top(f, q - 1), _top(f, q)) <= q / (q - 1)))
            require(not stays.all(), "the norm rule does not clear the variables")
            free, listed = free[stays], listed[stays]
        return free[~listed]

    def discs(self, depth: int, ids: Ids, weights: Floats) -> None:
        d = self.pivots(depth, ids)
        weights = _weights(weights / np.sqrt(d))
        for at, rows in self.rows(depth, ids):
            radii = _top(np.abs(rows) * weights, self.matrix.k - depth - 1) / weights[at]
            require((radii - d[at]).max() <= self.room, "the weighted discs do not clear the node")

    def spectral(self, depth: int, ids: Ids, u: Floats) -> None:
        d = self.pivots(depth, ids)
        r = np.vstack([rows for _, rows in self.rows(depth, ids)]) / np.sqrt(d) / np.sqrt(d)[:, None]
        top = _eigenvalue_bound(r - np.outer(u, u) - np.diag(np.minimum(self.room / d, 1)))
        top += _top(u * u, self.matrix.k - depth) + 4 * (len(u) + 4) * EPSILON * (u @ u + 1)
        require(top <= 1, "the spectral rule does not clear the node")


def _floats(arrays: Arrays, name: str, *shape: int) -> Floats:
    array: Any = arrays.get(name)
    fits = isinstance(array, np.ndarray) and array.shape == shape and array.dtype.str[1:] == "f8"
    require(fits and np.isfinite(array).all(), f"its array {name!r} is not finite float64 of shape {shape}")
    return array


def _integers(arrays: Arrays, name: str) -> Ids:
    array: Any = arrays.get(name)
    is_list = isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind == "i"
    require(is_list, f"its {name} are not a list of integers")
    return array


def _weights(weights: Floats) -> Floats:
    """In this range, what underflows in a product stays negligible when it is divided by a weight."""
    require(weights.min() >= 1e-280 and weights.max() < math.inf, "a weight is not positive, or out of range")
    return weights


def _listed(free: Ids, ids: Ids) -> Flags:
    listed = np.zeros(len(free) + 1, dtype=bool)
    listed[free.searchsorted(ids)] = True
    require(free[listed[:-1]].tolist() == sorted(ids.tolist()), "a variable is repeated, or is not free")
    return listed[:-1]


def _top(values: Floats, count: int) -> Any:
    """The sum of the `count` largest entries of each row. NumPy ranks NaN above all."""
    rest = values.shape[-1] - count
    if count and rest > 0:
        values = np.partition(values, rest, axis=-1)
    return values[..., max(rest, 0) :].sum(axis=-1)


def _eigenvalue_bound(symmetric: Floats) -> float:
    if not np.abs(symmetric).max() <= 1e100:
        return math.inf
    values = np.linalg.eigvalsh(symmetric)
    return float(values[-1] + 4 * (len(values) + 4) * EPSILON * max(values[-1], -values[0]))


def _strips(ids: Ids, width: int = 0) -> list[slice]:
    height = CELLS_PER_BLOCK // (width or len(ids)) + 1
    return [slice(start, start + height) for start in range(0, len(ids), height)]


def _sum_rows(z: Data, part: Callable[[Data], Floats]) -> Data:
    """In stages, so that rounding grows with `_terms` and not with the number of rows."""
    z = z.tocsr() if hasattr(z, "tocsr") else z
    return sum(part(z[start : start + TERMS_PER_SUM]) for start in range(0, z.shape[0], TERMS_PER_SUM))


def _gram(z: Data) -> Floats:
    return _sum_rows(z, lambda rows: _dense(rows.T @ rows))


def _terms(rows: int) -> int:
    return min(rows, TERMS_PER_SUM) + rows // TERMS_PER_SUM


def _dense(array: Data) -> Floats:
    return array.toarray() if hasattr(array, "toarray") else array
