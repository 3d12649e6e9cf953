"""R's .rds and .RData files. They are only parsed: no object is rebuilt, and no code is run."""

import os
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, parse_data

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.arrays import array_table, compressed_array
from spca_models.input.choices import Choices
from spca_models.input.formats.typed_columns import coded_content, label_text, typed_table
from spca_models.input.limits import (
    reporting_damage,
    require_compressed_room,
    require_dense_room,
    require_plausible_packing,
    require_unpacked_room,
)
from spca_models.input.table import Table
from spca_models.wording import quoted

_DATES = {"Date", "POSIXt", "difftime", "hms", "yearmon", "yearqtr", "chron", "times", "ITime"}
_OTHER_CONTENTS = {"STR": "text", "LGL": "true or false", "CPLX": "complex numbers"}
# The file's bytes, the parser's copy, and its arrays in two byte orders.
_COPIES = 4
Expander = Callable[[RObject], tuple[RObjectInfo, object]]


def read_r(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    require_unpacked_room(_COPIES * (size := file.seek(0, os.SEEK_END)))
    file.seek(0)
    expanders = {
        name: partial(_sequence, expand, size) if name.startswith(b"compact_") else expand
        for name, expand in DEFAULT_ALTREP_MAP.items()
    }
    expanders[b"deferred_string"] = partial(_as_r_prints, expanders[b"deferred_string"])
    with reporting_damage("R file"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        try:
            top = parse_data(file.read(), altrep_constructor_dict=expanders).object
        except NotImplementedError as error:
            raise InputError(
                f"The R file is damaged, or holds an object that cannot be read ({error}). "
                "Save the table by itself with saveRDS."
            ) from error
        saved = _pairs(top) if _type(top) == "LIST" else {"": top}
        objects = dict(part for name, each in saved.items() for part in _parts(name, each))
        tables = [name for name, each in objects.items() if _reader(each)]
        chosen = objects[choices.pick_part("object", list(objects), tables, notes)]
        if not (read := _reader(chosen)):
            kind = quoted((_classes(chosen) or [_type(chosen).lower()])[0])
            raise InputError(
                f"The R object ({kind}) is not a data frame, a numeric matrix or a dgCMatrix. Save one of those."
            )
        return read(chosen, source, choices, notes)


def _sequence(expand: Expander, file_size: int, state: RObject) -> tuple[RObjectInfo, object]:
    """R saves 1:n as three numbers, whatever n is."""
    require_plausible_packing(needed := 8 * int(state.value[0]), file_size)
    require_unpacked_room(needed)
    return expand(state)


def _as_r_prints(expand: Expander, state: RObject) -> tuple[RObjectInfo, object]:
    """R saves the numbers behind names such as 0.3, and prints 15 digits of them."""
    if _type(numbers := state.value[0]) == "REAL":
        numbers.value = np.array([float(f"{number:.15g}") for number in numbers.value])
    return expand(state)


def _type(node: RObject) -> str:
    return str(node.info.type.name)


def _pairs(node: RObject | None) -> dict[str, RObject]:
    pairs = {}
    while node is not None and _type(node) == "LIST":
        assert node.tag is not None
        name = _string((node.tag.referenced_object or node.tag).value)
        pairs[name], node = node.value
    return pairs


def _string(node: RObject) -> str:
    try:
        return str((node.value or b"").decode("cp1252" if node.info.gp & CharFlags.LATIN1 else "utf-8"))
    except UnicodeError:
        return str(node.value.decode("latin-1"))


def _strings(node: RObject | None) -> list[str]:
    return list(map(_string, node.value)) if node is not None and _type(node) == "STR" else []


def _attribute(node: RObject, name: str) -> RObject | None:
    return _pairs(node.attributes).get(name)


def _classes(node: RObject) -> list[str]:
    return _strings(_attribute(node, "class"))


def _parts(name: str, node: RObject) -> Iterator[tuple[str, RObject]]:
    """An object, or the members of a named list, such as the `cov` of `cov.wt`."""
    members = _strings(_attribute(node, "names")) if _type(node) == "VEC" and not _reader(node) else []
    if not members:
        yield name, node
    for member, each in zip(members, node.value if members else (), strict=True):
        yield from _parts(f"{name}${member}" if name else member, each)


def _reader(node: RObject) -> Callable[[RObject, str, Choices, list[str]], Table] | None:
    if "data.frame" in _classes(node) and _type(node) == "VEC":
        return _frame_table
    is_matrix = _type(node) in ("INT", "REAL") and len(_shape(node)) == 2 and "factor" not in _classes(node)
    return _matrix_table if is_matrix or "dgCMatrix" in _classes(node) else None


def _shape(node: RObject) -> list[int]:
    shape = _attribute(node, "dim") or _attribute(node, "Dim")
    return [] if shape is None else list(map(int, shape.value))


def _dimnames(node: RObject) -> list[list[str]]:
    names = _attribute(node, "dimnames") or _attribute(node, "Dimnames")
    return [[], []] if names is None else list(map(_strings, names.value))


def _numbers(node: RObject) -> Floats:
    """With NaN for NA, and for the values that the package haven marks as missing."""
    if "integer64" in _classes(node):
        whole = node.value.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    values = np.ma.filled(node.value.astype(np.float64), np.nan)
    # R's NA is a signalling NaN, on which NumPy would warn.
    gaps = np.isnan(values)
    if (codes := _attribute(node, "na_values")) is not None:
        gaps |= np.isin(values, codes.value)
    if (span := _attribute(node, "na_range")) is not None:
        gaps |= (span.value[0] <= values) & (values <= span.value[1])
    values[gaps] = np.nan
    return np.asarray(values)


def _matrix_table(node: RObject, source: str, choices: Choices, notes: list[str]) -> Table:
    (rows, columns), (labels, names) = _shape(node), _dimnames(node)
    if _type(node) == "S4":
        slots = _pairs(node.attributes)
        require_compressed_room(rows, columns, len(slots["x"].value))
        matrix = compressed_array(
            "csc", _numbers(slots["x"]), slots["i"].value, slots["p"].value, (rows, columns)
        )
        if not choices.transpose:
            notes.append("The variables are the columns. If the genes are in rows, pass --transpose.")
    else:
        require_dense_room(rows, columns)
        matrix = _numbers(node).reshape((rows, columns), order="F")
    return array_table(matrix, source, choices, names, notes, labels)


def _frame_table(frame: RObject, source: str, choices: Choices, notes: list[str]) -> Table:
    names: list[str] = []
    contents: list[str] = []
    columns: list[tuple[RObject, Floats]] = []
    require_dense_room(1, sum(len(node.value) for node in frame.value if _type(node) in ("INT", "REAL")))
    for name, node in zip(_strings(_attribute(frame, "names")), frame.value, strict=True):
        content = _other_content(node)
        values = np.empty(0) if content else _numbers(node)
        parts = [(name, values)]
        if not content and len(shape := _shape(node)) == 2:  # A matrix as one column, as spectra often are.
            inner = _dimnames(node)[1] or range(1, shape[1] + 1)
            titles = [f"{name}.{each}" for each in inner] if shape[1] > 1 else [name]
            parts = list(zip(titles, values.reshape(shape[::-1]), strict=True))
        for title, part in parts:
            names.append(title)
            contents.append(content or coded_content(part, _value_labels(node), title, notes))
            columns.append((node, part))

    def numbers(chosen: list[int]) -> Floats:
        return np.column_stack([columns[i][1] for i in chosen])

    def cells(column: int) -> list[str]:
        node, values = columns[column]
        if levels := _strings(_attribute(node, "levels")):
            return ["" if code < 1 else levels[code - 1] for code in np.ma.filled(node.value, 0)]
        return _strings(node) or list(map(label_text, (values if len(values) else node.value).tolist()))

    labels = _strings(_attribute(frame, "row.names")) or None
    return typed_table(names, contents, numbers, cells, source, choices, notes, labels)


def _other_content(node: RObject) -> str | None:
    """What a column holds, unless it is numbers."""
    if _DATES.intersection(classes := _classes(node)):
        return "dates"
    if "factor" in classes:
        return "categories"
    return None if _type(node) in ("INT", "REAL") else _OTHER_CONTENTS.get(_type(node), "lists")


def _value_labels(node: RObject) -> dict[float, str]:
    if (labels := _attribute(node, "labels")) is None or _type(labels) not in ("INT", "REAL"):
        return {}
    return dict(zip(_numbers(labels).tolist(), _strings(_attribute(labels, "names")), strict=False))
