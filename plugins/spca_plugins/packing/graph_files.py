"""Reads a graph from an edge list or a DIMACS file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from scipy import sparse

from spca_callbacks.arrays import Sparse
from spca_models import InputError
from spca_models.input.files import unpacked
from spca_models.input.limits import require_unpacked_room, require_worth_densifying
from spca_models.input.text.encoding import as_text
from spca_models.input.text.size import TextSize
from spca_models.wording import counted, quoted
from spca_plugins.packing.program import require_room_for

_HEADERS = {("source", "target"), ("from", "to"), ("node1", "node2"), ("src", "dst"), ("tail", "head")}
_SEPARATORS = "\t;,"
_BYTES_PER_LINE, _COPIES_OF_TEXT = 1000, 4

Line = tuple[int, list[str]]


@dataclass
class GraphFile:
    """`labels` names each vertex. `weights` lists what the file gives for each edge: (weight or None, is reversed)."""

    labels: dict[str, int] = field(default_factory=dict)
    weights: dict[tuple[int, int], list[tuple[float | None, bool]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add_edge(self, line: int, fields: list[str]) -> None:
        if len(fields) not in (2, 3) or not all(fields):
            raise InputError(
                f"Line {line} has {counted(len(fields), 'field')}. An edge is written as: u v [weight]."
            )
        if fields[0] == fields[1]:
            raise InputError(f"Line {line} is a self-loop at {quoted(fields[0])}. Remove it.")
        first, second = self.vertex(fields[0]), self.vertex(fields[1])
        weight = _weight(line, fields[2]) if len(fields) == 3 else None
        self.weights.setdefault((min(first, second), max(first, second)), []).append((weight, first > second))

    def vertex(self, label: str) -> int:
        return self.labels.setdefault(label, len(self.labels))

    def adjacency(self) -> Sparse:
        """Repeated weights add up, unless the file lists every edge once in each direction. Without weights, 1."""
        listed = list(self.weights.values())
        is_mirrored = all(len(each) == 2 and each[0] == (each[1][0], not each[1][1]) for each in listed)
        given = [[weight for weight, _ in each] for each in listed]
        is_weighted = any(weight is not None for each in given for weight in each)
        used = [each if is_weighted and not is_mirrored else each[:1] for each in given]
        totals = [sum(1.0 if weight is None else weight for weight in each) for each in used]
        if not math.isfinite(sum(totals)):
            raise InputError("The weights add up to more than a number can hold. Scale them down.")
        if repeated := sum(len(each) > 1 for each in listed):
            effect = "their weights are added" if is_weighted and not is_mirrored else "each counts once"
            self.notes.append(f"Repeated edges: {repeated:,}; {effect}.")
        if absent := totals.count(0):
            self.notes.append(f"Edges of weight 0, which count as absent: {absent:,}.")
        ends = [[edge[end] for edge in self.weights] for end in (0, 1)]
        return sparse.coo_array((totals, ends), shape=(len(self.labels),) * 2, dtype=float)


def read_graph(name: str) -> GraphFile:
    """From a file, or from standard input if `name` is "-"."""
    graph = GraphFile()
    try:
        with unpacked(name) as file:
            size = TextSize.of(file)
            require_unpacked_room(_BYTES_PER_LINE * size.lines + _COPIES_OF_TEXT * size.bytes)
            with as_text(file, graph.notes) as text:
                lines = list(_lines(text.read()))
        # A DIMACS file has only comments before its problem line.
        start = next((fields for _, fields in lines if fields[0] != "c"), [])
        is_dimacs = len(start) == 4 and start[0] == "p"
        (_read_dimacs if is_dimacs else _read_edge_list)(lines, graph)
        if not graph.labels:
            raise InputError("The file has no vertices.")
        require_room_for(len(graph.labels))
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    return graph


def _lines(text: str) -> Iterator[Line]:
    """The fields of each line that is not blank or a comment. Labels may hold spaces if another separator is used."""
    kept = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    kept = [
        (number, re.split(r"\s#", line)[0])
        for number, line in kept
        if line and not line.startswith(("#", "%", "```"))
    ]
    # Lone labels show no separator, and DIMACS comments may hold any.
    telling = [line for _, line in kept if re.search(r"[\s;,]", line) and not line.startswith("c ")]
    separator = next(
        (mark for mark in _SEPARATORS if 2 * sum(mark in line for line in telling) > len(telling)), None
    )
    for number, line in kept:
        fields = [item.strip().strip('"') for item in line.strip(separator).split(separator)]
        if any(fields):
            yield number, fields


def _read_edge_list(lines: list[Line], graph: GraphFile) -> None:
    if lines and _is_header(lines[0][1], [fields for _, fields in lines[1:]]):
        graph.notes.append(f"Line {lines[0][0]} is read as a header, not as an edge.")
        lines = lines[1:]
    for number, fields in lines:
        if len(fields) == 1:
            graph.vertex(fields[0])
        else:
            graph.add_edge(number, fields)


def _is_header(first: list[str], rest: list[list[str]]) -> bool:
    """Column names, or the counts of vertices and edges that stand above weighted edges in the Gset files."""
    names = [name.lower() for name in first]
    has_counts = len(first) == 2 and first[0].isdigit() and first[1] == str(len(rest))
    return (
        tuple(names[:2]) in _HEADERS or names[2:] == ["weight"] or (has_counts and {*map(len, rest)} == {3})
    )


def _read_dimacs(lines: list[Line], graph: GraphFile) -> None:
    (number, problem), *rest = [(number, fields) for number, fields in lines if fields[0] != "c"]
    if not all(count.isdecimal() and len(count) <= 18 for count in problem[2:]):
        raise InputError(f"Line {number} should give the numbers of vertices and edges, as in: p edge 5 4.")
    order, declared = int(problem[2]), int(problem[3])
    require_room_for(order)
    require_worth_densifying(order, order, len(rest))
    graph.labels = {str(index + 1): index for index in range(order)}
    edges = [(number, fields) for number, fields in rest if fields[0] != "n"]
    for number, (kind, *fields) in edges:
        if kind not in ("e", "a") or not graph.labels.keys() >= set(fields[:2]):
            raise InputError(f"Line {number} should be an edge between vertices 1 to {order}, as in: e 1 2.")
        graph.add_edge(number, fields)
    # Published files count an edge once or twice, whichever way they list it.
    if declared not in (len(edges), 2 * len(edges), len(graph.weights)):
        raise InputError(
            f"The file declares {declared:,} edges and lists {len(edges):,}. It may be cut short."
        )
    if len(edges) < len(rest):
        graph.notes.append("The vertex weights are ignored.")


def _weight(line: int, text: str) -> float:
    try:
        weight = float(text)
    except ValueError:
        weight = math.nan
    if not math.isfinite(weight):
        raise InputError(
            f"Line {line} has the weight {quoted(text)}. Write a plain number, with a decimal point."
        )
    if weight < 0:
        raise InputError(
            f"Line {line} has the negative weight {text}. Packing programs need weights of at least 0."
        )
    return weight
