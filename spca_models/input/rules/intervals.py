"""The start and end of each row of a BED file, which has no header to name them."""

import re
from dataclasses import replace

import numpy as np

from spca_models.input.choices import Choices
from spca_models.input.table import Table, default_name

_CHROMOSOME_LABEL = re.compile(r"chr([0-9]+|[XYMIV]+|MT|Un)([LR]|_\w+)?")


def without_intervals(table: Table, choices: Choices) -> Table:
    labels, values = table.row_labels, table.values
    if not labels or len(table.names) < 4 or table.names[:2] != [default_name(0), default_name(1)]:
        return table
    if choices.columns or table.is_sparse or not all(map(_CHROMOSOME_LABEL.fullmatch, labels)):
        return table
    if not ((values[:, :2] == np.round(values[:, :2])).all() and (values[:, 0] < values[:, 1]).all()):
        return table
    table = replace(table, values=values[:, 2:], names=table.names[2:])
    return table.noted("Left out: 'x0', 'x1' (the start and end on a chromosome).")
