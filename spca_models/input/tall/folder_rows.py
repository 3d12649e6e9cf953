"""Reads a Parquet folder's rows: in one pass, here or on a cluster, or else whole."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices, Missing
from spca_models.input.cleanup import cleaned
from spca_models.input.declared import mark_codes
from spca_models.input.formats.parquet import numbers
from spca_models.input.kind import Kind
from spca_models.input.limits import naming, require_dense_room
from spca_models.input.table import Table
from spca_models.input.tall.folder import Folder, open_folder, opened
from spca_models.input.tall.summary import Summary, batch_rows, merged, require_pass_room
from spca_models.runtime.workers import Client, Cluster, Job

# Each piece costs a task, and a reading of its file's footer, so small row groups go together.
_LEAST_CELLS_PER_PIECE = 4_000_000
_MOST_PIECES_PER_FILE = 200
_JOBS_PER_THREAD = 2


@dataclass(frozen=True)
class _Piece:
    """Consecutive row groups of one file."""

    file: str
    groups: list[int]
    first_row: int


@dataclass(frozen=True)
class _Reading:
    root: Path
    names: list[str]
    missing: Missing | None
    choices: Choices


def folder_summary(
    folder: Folder, missing: Missing | None, client: Client | None, notes: list[str]
) -> Summary:
    """With a client, its workers read the files. The pieces, and the order of merging, stay the same."""
    reading, width = _Reading(folder.path, folder.names, missing, folder.choices), len(folder.names)
    if client is None:
        require_pass_room(folder.rows, width, missing)
        return merged(_summary(reading, piece) for piece in _pieces(folder))
    with closing(Cluster(reading, client, notes)) as cluster:
        require_pass_room(folder.rows, width, missing, waiting=1)
        return merged(_summaries_from(cluster, _pieces(folder)))


def folder_table(path: str | os.PathLike[str], choices: Choices) -> Table:
    """The whole table, if it fits in memory."""
    with naming(path):
        folder = open_folder(path, choices)
        require_dense_room(folder.rows, len(folder.names))
        reading = _Reading(folder.path, folder.names, choices.missing, choices)
        values, row = np.empty((folder.rows, len(folder.names)), order="F"), 0
        for piece in _pieces(folder):
            for batch in _batches(reading, piece):
                values[row : row + len(batch)] = batch
                row += len(batch)
        table = Table(source=folder.source, values=values, names=folder.names, notes=folder.notes)
        return cleaned(table, replace(choices, kind=Kind.DATA, na_values=()))


def _pieces(folder: Folder) -> Iterator[_Piece]:
    for part in folder.parts:
        enough = max(_LEAST_CELLS_PER_PIECE / len(folder.names), part.rows / _MOST_PIECES_PER_FILE)
        groups, start, end = [], 0, 0
        for group, rows in enumerate(part.group_rows):
            groups += [group] if rows else []
            end += rows
            if groups and (end - start >= enough or end == part.rows):
                yield _Piece(part.name, groups, start)
                groups, start = [], end


def _batches(reading: _Reading, piece: _Piece) -> Iterator[Floats]:
    names, row = reading.names, piece.first_row
    with opened(reading.root, piece.file) as file:
        for batch in file.iter_batches(batch_rows(len(names)), piece.groups, names, use_threads=False):
            values = np.empty((batch.num_rows, len(names)), order="F")
            for position, name in enumerate(names):
                values[:, position] = numbers(batch[name], name, reading.choices, first_row=row)
            mark_codes(values, reading.choices)
            row += batch.num_rows
            yield values


def _summary(reading: _Reading, piece: _Piece) -> Summary:
    return merged(Summary.of(batch, reading.missing) for batch in _batches(reading, piece))


def _summary_on_worker(reading: _Reading, piece: _Piece) -> Summary:
    if not (reading.root / piece.file).exists():
        raise InputError(
            f"A worker cannot find {reading.root / piece.file}. "
            "Put the folder where every worker has it under the same path."
        )
    return _summary(reading, piece)


def _summaries_from(cluster: Cluster, pieces: Iterator[_Piece]) -> Iterator[Summary]:
    """Only a few tasks run ahead, since each leaves a p x p matrix on its worker."""
    jobs: deque[Job] = deque()
    while True:
        while len(jobs) < _JOBS_PER_THREAD * cluster.count and (piece := next(pieces, None)):
            jobs.append(cluster.submit(_summary_on_worker, piece))
        if not jobs:
            return
        cluster.wait(jobs[0], lambda: False)
        yield jobs.popleft().result
