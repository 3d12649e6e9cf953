"""Columns that say where a gene or a peak lies, beside its counts."""

import re

_CHROMOSOME = r"chr(om(osome)?)?(name)?|seq(names?|id)|contig|scaffold"
_POSITION = r"(chrom|tx|cds|gene|peak|thick)?(start|end|stop)(pos(ition)?|bp)?|pos(ition)?|bp|mapinfo"
_LENGTH = r"(gene|transcript|exon|eff(ective)?)?(length|len)(bp)?|width"
_GENE = r"(entrez|ensembl)?(gene|transcript|target)(id|name|symbol)?|entrez(id)?"
_ANNOTATION = re.compile(f"{_CHROMOSOME}|{_POSITION}|{_LENGTH}|{_GENE}|strand|score|gc(content)?")
# A start or a length alone is an ordinary variable; one of these pairs marks a genomic table.
_TELLING_PAIRS = (_CHROMOSOME, _POSITION), ("strand", _POSITION), (_GENE, _LENGTH), (_GENE, _POSITION)
_LEADING_COLUMNS = 20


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
