"""MATLAB's .mat files of version 7.3, which are HDF5 files."""

from typing import BinaryIO

import h5py

from spca_models.input.arrays import array_table
from spca_models.input.choices import Choices
from spca_models.input.formats import hdf5
from spca_models.input.formats.matlab import pick_array
from spca_models.input.table import Table


def read_mat_hdf5(file: BinaryIO, source: str, choices: Choices) -> Table:
    notes: list[str] = []
    with hdf5.opened(file, "MATLAB file") as root:
        # MATLAB keeps the parts of cells and objects under names that start with #.
        nodes = {name: hdf5.member(root, name) for name in root if not name.startswith("#")}
        arrays = {
            name: (_shape(node), hdf5.text(node.attrs.get("MATLAB_class", "object")))
            for name, node in nodes.items()
        }
        node = nodes[pick_array(arrays, choices, notes)]
        if "MATLAB_sparse" in node.attrs:
            rows, columns = _shape(node)
            matrix = hdf5.sparse_matrix(node, "csc", (rows, columns), "data ir jc")
        else:
            # MATLAB stores by columns, so HDF5 sees the transpose.
            matrix = hdf5.dense_matrix(node).T
        return array_table(matrix, source, choices, notes=notes)


def _shape(node: hdf5.Node) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(hdf5.member(node, "jc")) - 1
    return node.shape[::-1] if isinstance(node, h5py.Dataset) else ()
