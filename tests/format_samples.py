"""One small table, written in each format of genomics, surveys and statistics."""

import gzip
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import rdata
import xlwt
from scipy import io, sparse

DATA = np.random.default_rng(0).poisson(2, size=(12, 4)) / 4
NAMES, CELLS = list("abcd"), [f"cell{i}" for i in range(12)]
FRAME = pd.DataFrame(DATA, columns=NAMES, index=CELLS)
LABELLED = FRAME.reset_index(names="id")


def put_sparse(group, matrix, parts=("data", "indices", "indptr")):
    group.update(dict(zip(parts, (matrix.data, matrix.indices, matrix.indptr), strict=True)))
    return group


def put_index(file, path, names):
    file[f"{path}/_index"] = names
    file[path].attrs["_index"] = "_index"


def h5ad(path, layout="csr"):
    with h5py.File(path, "w") as file:
        if layout == "dense":
            file["X"] = DATA
        else:
            group = put_sparse(file.create_group("X"), sparse.csr_array(DATA).asformat(layout))
            group.attrs.update({"encoding-type": f"{layout}_matrix", "shape": DATA.shape})
        file["layers/counts"], file["raw/X"] = 4 * DATA, DATA[:, :3]
        put_index(file, "obs", CELLS)
        put_index(file, "var", NAMES)
        put_index(file, "raw/var", list("xyz"))


def tenx_hdf5(path, version=3):
    with h5py.File(path, "w") as file:
        group = put_sparse(file.create_group("matrix" if version == 3 else "mm10"), sparse.csc_array(DATA.T))
        group["shape"], group["barcodes"] = DATA.T.shape, np.array(CELLS, "S")
        group["features/name" if version == 3 else "gene_names"] = np.array(NAMES, "S")
        if version == 3:
            group["features/feature_type"] = np.array(3 * ["Gene Expression"] + ["Antibody Capture"], "S")


def tenx_folder(path, version=3):
    path.mkdir()
    io.mmwrite(path / "matrix.mtx", sparse.coo_array(DATA.T))
    (path / "barcodes.tsv").write_text("\n".join(CELLS))
    name, kind = ("features.tsv", "\tGene Expression") if version == 3 else ("genes.tsv", "")
    (path / name).write_text("".join(f"ENSG{gene}\t{gene}{kind}\n" for gene in NAMES))
    for file in list(path.iterdir()) if version == 3 else ():
        file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()


def series_matrix(path):
    table = FRAME.to_csv(sep="\t", index_label="ID_REF", quoting=2)
    path.write_text(f'!Series_title\t"x"\n\n!series_matrix_table_begin\n{table}!series_matrix_table_end\n')


def gct(path, version=2):
    header, *rows = FRAME.assign(entrez=range(12))[["entrez", *NAMES]].to_csv(sep="\t").splitlines(True)
    top = (
        f"#1.2\n12\t4\nName{header}"
        if version == 2
        else f"#1.3\n12\t4\t1\t1\nid{header}dose\tna\t1\t2\t3\t4\n"
    )
    path.write_text(top + "".join(rows))


def arff(path, is_sparse=False):
    rows = [enumerate([f"'{cell}'", *row]) for cell, row in zip(CELLS, DATA, strict=True)]
    lines = [
        "{" + ", ".join(f"{i} {x}" for i, x in row if x) + "}"
        if is_sparse
        else ",".join(str(x) for _, x in row)
        for row in rows
    ]
    attributes = "".join(f"@ATTRIBUTE {name} real\n" for name in NAMES)
    path.write_text(f"% about\n@relation r\n@attribute id string\n{attributes}@data\n" + "\n".join(lines))


def xls(path):
    book = xlwt.Workbook()
    book.add_sheet("cover").write(0, 0, "About")
    sheet = book.add_sheet("data")
    for (row, column), cell in np.ndenumerate(np.vstack([LABELLED.columns, LABELLED.to_numpy()])):
        sheet.write(row, column, cell)
    book.save(path)


def matlab(path, is_sparse=False):
    with h5py.File(path, "w", userblock_size=512) as file:
        if is_sparse:
            put_sparse(file.create_group("A"), sparse.csc_array(DATA), ("data", "ir", "jc"))
            file["A"].attrs["MATLAB_sparse"] = len(DATA)
        else:
            file["A"] = DATA.T
        file["A"].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def r_object(value, **attributes):
    """rdata writes no attributes of our choice, so they are taken from a file's named objects."""
    node = rdata.conversion.convert_python_to_r_object(value)
    pairs = rdata.conversion.convert_python_to_r_data(attributes, file_type="rda").object
    info = replace(node.info, attributes=True)
    return replace(node, info=info, attributes=pairs)


def write_r(path, node):
    rdata.unparser.unparse_file(path, replace(rdata.conversion.convert_python_to_r_data(1), object=node))


def r_frame(**others):
    columns = {**{name: DATA[:, i] for i, name in enumerate(NAMES)}, **others}
    attributes = {"names": np.array(list(columns)), "row.names": np.array(CELLS), "class": "data.frame"}
    convert = rdata.conversion.convert_python_to_r_object
    nodes = [convert(each) if isinstance(each, np.ndarray) else each for each in columns.values()]
    return replace(r_object([], **attributes), value=nodes)


def r_workspace(path):
    saved = rdata.conversion.convert_python_to_r_data({"frame": 0, "n": 3}, file_type="rda")
    saved.object.value = (r_frame(), saved.object.value[1])
    rdata.unparser.unparse_file(path, saved, file_type="rda", compression="xz")


def r_matrix(path, is_sparse=False):
    shape, names, columns = (
        np.array(DATA.shape, np.int32),
        [np.array(CELLS), np.array(NAMES)],
        sparse.csc_array(DATA),
    )
    if not is_sparse:
        return write_r(path, r_object(DATA.ravel("F"), dim=shape, dimnames=names))
    slots = {"i": columns.indices, "p": columns.indptr, "x": columns.data, "class": "dgCMatrix"}
    # rdata writes no S4 object either. One is stored as an empty vector is, but for its type and length.
    write_r(path, r_object(np.empty(0), Dim=shape, Dimnames=names, **slots))
    content = gzip.decompress(path.read_bytes())
    return path.write_bytes(content.replace(b"\0\0\x02\x0e\0\0\0\0", b"\0\0\x02\x19", 1))


WRITERS = {
    "sparse h5ad": h5ad,
    "sparse h5ad by columns": lambda path: h5ad(path, "csc"),
    "h5ad": lambda path: h5ad(path, "dense"),
    "sparse 10x": tenx_hdf5,
    "sparse 10x v2": lambda path: tenx_hdf5(path, 2),
    "sparse folder": tenx_folder,
    "sparse folder v2": lambda path: tenx_folder(path, 2),
    "series matrix": series_matrix,
    "gct": gct,
    "gct 1.3": lambda path: gct(path, 3),
    "arff": arff,
    "sparse arff": lambda path: arff(path, True),
    "xls": xls,
    "matlab": matlab,
    "sparse matlab": lambda path: matlab(path, True),
    "sav": lambda path: pyreadstat.write_sav(LABELLED, path),
    "zsav": lambda path: pyreadstat.write_sav(LABELLED, path, compress=True),
    "dta": lambda path: pyreadstat.write_dta(LABELLED, path),
    "old dta": lambda path: LABELLED.to_stata(path, write_index=False, version=114),
    "xpt": lambda path: pyreadstat.write_xport(LABELLED, path),
    "rds": lambda path: write_r(path, r_frame()),
    "RData": r_workspace,
    "R matrix": r_matrix,
    "sparse R matrix": lambda path: r_matrix(path, True),
}
