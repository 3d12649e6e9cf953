"""Columns that say where a gene or a peak lies, beside its counts."""

import re
from dataclasses import replace

import numpy as np

from spca_models.input.table import Table, default_name

_CHROMOSOME = r"chr(om(osome)?)?(name)?|seq(names?|id)|contig|scaffold"
_POSITION = r"(chrom|tx|cds|gene|peak|thick)?(start|end|stop)(pos(ition)?|bp)?|pos(ition)?|bp|mapinfo"
_LENGTH = r"(gene|transcript|exon|eff(ective)?)?(length|len)(bp)?|width"
_GENE = r"(entrez|ensembl)?(gene|transcript|target)(id|name|symbol)?|entrez(id)?"
_ANNOTATION = re.compile(f"{_CHROMOSOME}|{_POSITION}|{_LENGTH}|{_GENE}|strand|score|gc(content)?")
# A start or a length alone is an ordinary variable; one of these pairs marks a genomic table.
_TELLING_PAIRS = (_CHROMOSOME, _POSITION), ("strand", _POSITION), (_GENE, _LENGTH), (_GENE, _POSITION)
_LEADING_COLUMNS = 20
_CHROMOSOME_LABEL = re.compile(r"chr([0-9]+|[XYMIV]+|MT|Un)([LR]|_\w+)?")


def annotation_columns(names: list[str], numeric: list[int]) -> set[int]:
    """Judged by name, before any cell is parsed, since a start may be a list such as 11869;12613."""
    edges = {*range(len(names))[:_LEADING_COLUMNS], *range(len(names))[-_LEADING_COLUMNS:]}
    plain = {i: re.sub(r"[\W_]", "", names[i].lower()) for i in edges}
    found = {i: name for i, name in plain.items() if _ANNOTATION.fullmatch(name)}
    is_genomic = any(
        all(any(re.fullmatch(pattern, name) for name in found.values()) for pattern in pair)
        for pair in _TELLING_PAIRS
    )
    return set(found) if is_genomic and len(set(numeric).difference(found)) > 1 else set()


def without_intervals(table: Table) -> Table:
    """A BED file has no header: its rows start with a chromosome, a start and an end."""
    labels, values = table.row_labels, table.values
    if not labels or len(table.names) < 4 or table.names[:2] != [default_name(0), default_name(1)]:
        return table
    if table.is_sparse or not all(map(_CHROMOSOME_LABEL.fullmatch, labels)):
        return table
    if not ((values[:, :2] == np.round(values[:, :2])).all() and (values[:, 0] < values[:, 1]).all()):
        return table
    table = replace(table, values=values[:, 2:], names=table.names[2:])
    return table.noted("Left out: 'x0', 'x1' (the start and end on a chromosome).")
