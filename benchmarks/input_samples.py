"""Small sound input files of every format, for `benchmarks.fuzz` to damage."""

import gzip
import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse

from spca_models import Problem
from spca_models.input.choices import Choices, Missing
from spca_models.input.files import read_table
from spca_models.problem.reading import problem_from_table

DATA = np.array([[1.5, 0, 7], [0, 2.25, 0], [3.5, 0, 0], [9, 1, 2]])
FRAME = pd.DataFrame(DATA, columns=["a", "b", "c"]).assign(site=list("nsnw"))
CHOICES = [
    Choices(),
    Choices(missing=Missing.MEAN),
    Choices(missing=Missing.DROP_ROWS, transpose=True),
    Choices(missing=Missing.DROP_COLUMNS, drop=["1"]),
]


def read_problem(file: Path) -> Problem:
    """The file's size picks the flags, so that a kept file fails again."""
    return problem_from_table(read_table(file, CHOICES[file.stat().st_size % len(CHOICES)]), 1)


def texts() -> list[bytes]:
    tables = [
        FRAME.to_csv(),
        "sep=;\r\nSurvey\r\n\r\n" + FRAME.to_csv(sep=";", decimal=",", index=False) + "\nSource: us\n",
        "# a b c\n1 2 3\n4  5e-1 6\n7 NA 1\n",
        ",a,b,c\na,1\nb,.5,1\nc,.2,.3,1\n",
        "1 .5 .2\n  1 .3\n    1\n",
        '"a"\t"b"\n"r\n1"\t1,234.5\t2\n"r2"\t3\t-4\n"r3"\t5\t1\n',
        "2001|2002|2003\n1.5|2.5|1\n3.5|1.1|2\n",
    ]
    return [*(table.encode() for table in tables), tables[0].encode("utf-16")]


def long_texts() -> list[bytes]:
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 40))).add_prefix("v").assign(site="n")
    return [frame.to_csv(sep=mark, decimal=point).encode() for mark, point in (",.", ";,", " .")]


def graphs() -> list[bytes]:
    return [
        b"c five\np edge 4 3\nn 1 2\ne 1 2\ne 2 3 1.5\ne 3 4\n",
        b'source,target,weight\n"a b",c,1\nc,d,2.5 # note\ne\n',
        b"3 2\n1 2 1\n2 3 1e308\n",
        b"% ring\n1\t2\n2\t1\n2\t3\n",
    ]


def matrix_markets() -> list[bytes]:
    square = DATA.T @ DATA
    arrays = [DATA, square, np.triu(square, 1) - np.tril(square, -1), DATA.astype(int)]
    return [
        _saved(scipy.io.mmwrite, form(array)) for array in arrays for form in (np.array, sparse.coo_array)
    ]


def binaries() -> list[bytes]:
    matlab = [
        _saved(partial(scipy.io.savemat, do_compression=is_packed), {"X": form(DATA), "n": 4})
        for form in (np.array, sparse.csc_array)
        for is_packed in (False, True)
    ]
    parquet = FRAME.to_parquet(compression=None)
    return [*matlab, parquet, _saved(np.save, DATA), gzip.compress(texts()[0], mtime=0), *archives()[:2]]


def archives() -> list[bytes]:
    forms = [sparse.csr_array, sparse.csc_array, sparse.coo_array, sparse.bsr_array, sparse.dia_array]
    matrices = [_saved(sparse.save_npz, form(DATA)) for form in forms]
    return [_saved(FRAME.to_excel), _saved(np.savez_compressed, DATA), *matrices]


def _saved(save: Callable[..., object], *content: object) -> bytes:
    save(file := io.BytesIO(), *content)
    return file.getvalue()
