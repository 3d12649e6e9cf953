"""AnnData's .h5ad files and the HDF5 files of 10x Genomics. Cells are samples, and genes are variables."""

from dataclasses import replace
from typing import BinaryIO

import h5py

from spca_models.errors import InputError
from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.formats import hdf5
from spca_models.input.formats.hdf5 import member, members, strings
from spca_models.input.formats.tenx import cell_table
from spca_models.input.table import Table
from spca_models.wording import counted, listed, quoted


def read_hdf5(file: BinaryIO, source: str, choices: Choices) -> Table:
    with hdf5.opened(file, "HDF5 file") as root:
        if {"obs", "var"} <= set(members(root)):
            return _read_anndata(root, source, choices)
        if groups := [name for name in root if {"barcodes", "indptr"} <= set(members(member(root, name)))]:
            return _read_tenx(root, groups, source, choices)
    raise InputError(
        "The file is an HDF5 file, but not from AnnData, 10x Genomics or MATLAB. "
        "Save the table as .h5ad, CSV, Parquet or .npy."
    )


def _read_anndata(root: h5py.Group, source: str, choices: Choices) -> Table:
    parts, notes = _parts(root), list[str]()
    takes_x = choices.sheet is None and "X" in parts
    name = "X" if takes_x else choices.pick_part("layer", list(parts), list(parts), notes)
    matrix_path, genes_path = parts[name]
    node = member(root, *matrix_path)
    if isinstance(node, h5py.Dataset):
        matrix = hdf5.dense_matrix(node)
    else:
        layout = hdf5.text(node.attrs.get("encoding-type", node.attrs.get("h5sparse_format")))
        rows, columns = map(int, node.attrs.get("shape", node.attrs.get("h5sparse_shape")))
        matrix = hdf5.sparse_matrix(node, layout.removesuffix("_matrix"), (rows, columns))
    cells, genes = _index(member(root, "obs")), _index(member(root, *genes_path))
    notes.append(
        f"The variables are the {counted(len(genes), 'gene')} (var) of {quoted(name)}, "
        f"and the samples its {counted(len(cells), 'cell')} (obs)"
        f"{', before --transpose' if choices.transpose else ''}."
    )
    if takes_x and len(parts) > 1:
        notes.append(f"--sheet can pick {listed([quoted(part) for part in parts if part != name])} instead.")
    # A column of obs can label the cells. It is never a variable, so there is nothing to drop.
    described = set(members(member(root, "obs"))).difference(genes)
    if choices.labels in described:
        cells, choices = _column(member(root, "obs"), str(choices.labels)), replace(choices, labels=None)
    choices = replace(
        choices,
        drop=[column for column in choices.drop if column not in described],
        side_columns={
            flag: column for flag, column in choices.side_columns.items() if column not in described
        },
    )
    return array_table(matrix, source, choices, genes, notes, cells)


def _parts(root: h5py.Group) -> dict[str, tuple[list[str], list[str]]]:
    """The path of each matrix and of its genes."""
    parts, top = {}, members(root)
    if "X" in top:
        parts["X"] = ["X"], ["var"]
    if "raw" in top and "X" in members(member(root, "raw")):
        parts["raw"] = ["raw", "X"], ["raw", "var"]
    elif "raw.X" in top:
        parts["raw"] = ["raw.X"], ["raw.var"]
    for layer in members(member(root, "layers")) if "layers" in top else ():
        parts[f"layers/{layer}" if layer in parts else layer] = ["layers", layer], ["var"]
    return parts


def _index(frame: hdf5.Node) -> list[str]:
    if isinstance(frame, h5py.Dataset):  # Before AnnData 0.7, a frame was an array of records.
        return list(map(hdf5.text, hdf5.content(frame)[frame.dtype.names[0]].tolist()))
    return _column(frame, hdf5.text(frame.attrs["_index"]))


def _column(frame: h5py.Group, name: str) -> list[str]:
    node = member(frame, name)
    if "codes" in members(node):
        return _decoded(member(node, "codes"), member(node, "categories"))
    if "__categories" in members(frame) and name in members(member(frame, "__categories")):  # AnnData 0.7.
        return _decoded(node, member(frame, "__categories", name))
    if "mask" in members(node):
        gaps = hdf5.content(member(node, "mask"))
        return ["" if is_gap else cell for cell, is_gap in zip(_values(node), gaps, strict=True)]
    return _values(node)


def _decoded(codes: h5py.Dataset, categories: hdf5.Node) -> list[str]:
    words = _values(categories)
    return [words[code] if code >= 0 else "" for code in hdf5.content(codes)]


def _values(node: hdf5.Node) -> list[str]:
    """Strings that may be missing are a group, with a mask."""
    return strings(member(node, "values") if isinstance(node, h5py.Group) else node)


def _read_tenx(root: h5py.Group, groups: list[str], source: str, choices: Choices) -> Table:
    notes: list[str] = []
    if "features" in members(group := member(root, groups[0])):
        genes, types = (strings(member(group, "features", name)) for name in ("name", "feature_type"))
    else:  # Before Cell Ranger 3, each genome had a group.
        group = member(root, choices.pick_part("genome", groups, groups, notes))
        genes, types = strings(member(group, "gene_names")), []
    features, cells = map(int, hdf5.content(member(group, "shape")))
    # Genes by cells in columns is cells by genes in rows.
    matrix = hdf5.sparse_matrix(group, "csr", (cells, features))
    return cell_table(matrix, strings(member(group, "barcodes")), genes, types, source, choices, notes)
