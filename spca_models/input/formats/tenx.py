"""A folder from 10x Genomics: a Matrix Market file of genes by cells, and the names of both."""

import csv
from collections.abc import Callable
from contextlib import AbstractContextManager
from itertools import compress
from pathlib import Path
from typing import BinaryIO

from spca_callbacks.arrays import Sparse
from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.formats.matrix_market import market_array
from spca_models.input.limits import naming, reporting_damage, require_unpacked_room
from spca_models.input.table import Table
from spca_models.input.text.encoding import as_text
from spca_models.input.text.size import TextSize
from spca_models.runtime.folders import tenx_files
from spca_models.wording import counted, listed, quoted

Opener = Callable[[Path], AbstractContextManager[BinaryIO]]
_BYTES_PER_LINE = 400


def read_tenx_folder(root: Path, choices: Choices, unpacked: Opener) -> Table:
    files, notes = tenx_files(root), list[str]()
    matrices = [name for name in files if ".mtx" in name]
    name = choices.pick_part("file", matrices, matrices, notes) if len(matrices) > 1 else matrices[0]
    prefix = name.rpartition("matrix.mtx")[0]

    def rows(*stems: str) -> list[list[str]]:
        endings = (".tsv.gz", ".tsv") if name.endswith(".gz") else (".tsv", ".tsv.gz")
        wanted = [f"{prefix}{stem}{ending}" for ending in endings for stem in stems]
        if not (found := next((each for each in wanted if each in files), None)):
            raise InputError(f"The folder has {name} but no {wanted[0]}. Add it, or name the matrix itself.")
        with naming(found), unpacked(root / found) as file, reporting_damage("list of names"):
            size = TextSize.of(file)
            require_unpacked_room(size.lines * _BYTES_PER_LINE + size.bytes)
            with as_text(file, notes) as text:
                return list(filter(None, csv.reader(text, delimiter="\t")))

    features, cells = rows("features", "genes"), [row[0] for row in rows("barcodes")]
    with naming(name), unpacked(root / name) as file:
        matrix = market_array(file).T
    # A feature has an ID and then, perhaps, a name and a type.
    genes = [row[:2][-1] for row in features]
    types = [row[2] if len(row) > 2 else "Gene Expression" for row in features]
    with reporting_damage("10x folder"):
        source = root.resolve().name
        return cell_table(matrix, cells, genes, types if len(matrices) == 1 else [], source, choices, notes)


def cell_table(
    matrix: Sparse,
    cells: list[str],
    genes: list[str],
    types: list[str],
    source: str,
    choices: Choices,
    notes: list[str],
) -> Table:
    """`types` has each feature's type, which --sheet may pick. It is empty if --sheet has picked something else."""
    kinds = list(dict.fromkeys(types))
    if kinds and choices.sheet is not None and matrix.shape[1] == len(genes):
        kind = choices.pick_part("feature type", kinds, kinds, notes)
        kept = [each == kind for each in types]
        matrix, genes = matrix.tocsc()[:, kept], list(compress(genes, kept))
    elif len(kinds) > 1:
        notes.append(f"The features mix {listed(list(map(quoted, kinds)))}. --sheet picks one type.")
    notes.append(
        f"The variables are the {counted(len(genes), 'feature')} (genes), and the samples the "
        f"{counted(len(cells), 'barcode')} (cells){', before --transpose' if choices.transpose else ''}."
    )
    return array_table(matrix, source, choices, genes, notes, cells)
