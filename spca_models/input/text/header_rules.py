"""The rules that tell a header, or a row or column that only annotates, from a sample. The lists are at the end."""

import re
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from spca_callbacks.arrays import Floats
from spca_models.input.text.cells import COMMA, POINT, is_date, is_missing, is_quantity, is_word
from spca_models.input.text.rows import Row

_MOST_ROWS, _MOST_COLUMNS = 100, 200
_MOST = 0.8
_WHOLE = re.compile(r"[+-]?\d{1,18}")
_ID = re.compile(
    r"(.*[\W_])?(?i:id)([\W_]\D*)?|.*[a-z]I[Dd]"
    r"|(?i:(gene|sample|probe|subj|subject|case|resp|user|pat|patient|p|f|i|u)id|entrez\D*|seqn|identifier)"
)
_ITEM = re.compile(
    r"(?i)(sample|subject|patient|participant|respondent|specimen|gene|probe|probe.?set|feature|accession|barcode)"
    r"(.?(name|no\.?|nr|number|code))?"
)
_AXIS = re.compile(r"(?i)name|label|date|time|class|(wave.?(length|number)|raman.?shift|m/z)s?(\W.*)?|nm|ppm")
_CODE_LABEL = re.compile(r"(?i)(transform(ation)?s?([ _]?codes?)?|t[-_ ]?codes?|factors)\W*")
_UNIT_LABEL = re.compile(r"(?i)\W*units?\W*")
_SYMBOL = (
    r"(?:[kMGhdcmun\u00b5\u03bc]?(?:m|g|s|[lL]|mol|Pa|Hz|V|W|J|N|bar|Wh|eV|S)|[mu\u00b5\u03bc][AM]|K|%|\u2030|pp[mbt]|"
    r"\u00b0 ?[CF]?|(?i:deg(?:rees?)?[ _]?[CF]?|min|sec|hr?|days?|years?|yr|counts?|a\.?u\.?|psi|psu|rpm|bpm|mph|ft|in|"
    r"lbs?|kcal|db|mmhg|ntu|rad|usd|eur|percent|volts?|met(?:er|re)s?|seconds?))(?:\^?-?\d|[\u00b2\u00b3])?"
)
_UNIT = re.compile(rf"\(.*\)|\[.*\]|{_SYMBOL}(?:[/* .]{_SYMBOL}){{0,4}}")


class Candidate:
    """A row that may not be a sample, with the rows `below`, which hold numbers in the columns `numeric`."""

    def __init__(self, row: Row, below: list[Row], numeric: list[int], above: Row | None = None) -> None:
        self.row, self.below, self.numeric, self.above = row, below, numeric, above
        self.corner = row.cells[0]
        self.labels = [other.cells[0] for other in below]
        self.cells = [row.cell(i) for i in numeric]

    @cached_property
    def _numbers(self) -> Floats:
        """The row and those below, in the columns where the row has a number. Other cells are NaN."""
        columns = [i for i in self.numeric if is_quantity(self.row.cell(i))][:_MOST_COLUMNS]
        cells = [row.cell(i) for row in (self.row, *self.below[:_MOST_ROWS]) for i in columns]
        notation = max(POINT, COMMA, key=lambda each: sum(bool(each.matches(cell)) for cell in cells))
        numbers = np.array(list(map(notation.parse, cells)), float).reshape(-1, len(columns) or 1)
        # The limit keeps differences and their multiples finite.
        known = np.abs(numbers) < 1e150
        return np.where(known, numbers, np.nan)[:, known[:1].any(axis=0) & known[1:].any(axis=0)]

    @property
    def values(self) -> Floats:
        return self._numbers[:1].ravel()

    @property
    def samples(self) -> Floats:
        return self._numbers[1:]

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def is_distinct(self) -> bool:
        return len(set(self.values)) == self.size > 1

    @property
    def is_whole(self) -> bool:
        """Written without a decimal mark."""
        return self.size > 0 and all(_WHOLE.fullmatch(cell) for cell in self.cells if is_quantity(cell))

    @property
    def has_fractions_below(self) -> bool:
        return self.is_whole and np.mean((self.samples % 1 > 0).mean(axis=0) > 0.5) >= _MOST

    @cached_property
    def _steps(self) -> Floats:
        """Differences along each row, signed so that the first row rises. A 0 in the corner only fills it."""
        steps = np.diff(self._numbers[:, int(self.size > 3 and self.values[0] == 0) :], axis=1)
        return steps * np.sign(steps[:1, :1])

    @property
    def is_ordered(self) -> bool:
        return self.size > 2 and bool((self._steps[0] > 0).all())

    @property
    def is_regular(self) -> bool:
        """Ordered, in steps that are alike."""
        return self.size > 3 and self.is_ordered and self._steps[0].max() <= 2 * self._steps[0].min()

    @property
    def chance_of_order(self) -> float:
        """About how likely a sample is to be in the row's order, going by each step in the rows below."""
        if not self.is_ordered or (rising := self._steps[1:] > 0).all(axis=1).any():
            return 1.0
        return float(np.prod((rising.sum(axis=0) + 1) / (len(rising) + 2)))

    @property
    def _tops_a_ranking(self) -> bool:
        """In counts that are sorted by size, the first row may well be far from the rest."""
        steps = np.diff(self._numbers, axis=0)
        are_counts = len(steps) > 2 and not (self._numbers % 1 > 0).any()
        return are_counts and bool(np.mean(steps < 0) > 0.5 and np.mean(steps > 0) < 0.05)

    @property
    def is_outside(self) -> bool:
        return bool(
            (
                (self.values > np.nanmax(self.samples, axis=0))
                | (self.values < np.nanmin(self.samples, axis=0))
            ).all()
        )

    @property
    def is_tight(self) -> bool:
        """Whether the numbers lie far closer together than those of nearly every sample."""
        spans = np.ptp(self.samples, axis=1)
        return bool(np.mean(spans > 10 * np.ptp(self.values)) >= _MOST)

    def is_far(self, ranges: float = 1, share: float = _MOST) -> bool:
        """Whether `share` of the numbers lie that many ranges outside their columns, or more if rows are few."""
        if not self.size or len(self.samples) < 2 or self._tops_a_ranking:
            return False
        low, high = np.nanmin(self.samples, axis=0), np.nanmax(self.samples, axis=0)
        spread = np.where(high > low, high - low, np.maximum(np.abs(high), 1))
        outside = np.maximum(low - self.values, self.values - high)
        return bool(np.mean(outside > spread * max(ranges, 30 / len(self.samples))) >= share)

    @property
    def has_odd_corner(self) -> bool:
        """Whether the first cell has no digit though each one below has, as `batch` above b1, b2."""
        labels = [other.cells[0] for other in self.below if other.filled > 1]
        return not _has_digit(self.corner) and len(labels) > 2 and all(map(_has_digit, labels))


Rule = Callable[[Candidate], bool]


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def are_labels(labels: list[str]) -> bool:
    """Whether the labels could name rows: words, or distinct whole numbers."""
    return all(map(is_word, labels)) or (len(set(labels)) == len(labels) and _are_whole(labels))


def _are_whole(cells: list[str]) -> bool:
    return all(map(_WHOLE.fullmatch, cells))


def _is_evenly_spaced(values: Floats) -> bool:
    return len(steps := set(np.diff(values))) == 1 and steps.pop() > 0


def _are_positions(top: Candidate) -> bool:
    return top.is_whole and top.values.tolist() == list(range(top.size))


def has_words(top: Candidate) -> bool:
    return sum(map(is_word, top.cells)) > sum(map(is_quantity, top.cells))


def repeats_the_row_labels(top: Candidate) -> bool:
    """As in a labelled matrix."""
    names = top.row.cells[1 : top.row.extent]
    return not is_quantity(top.corner) and len(set(names)) > 1 and names == top.labels


def has_an_empty_corner(top: Candidate) -> bool:
    """As pandas writes above its index. Above whole numbers, it could also be a missing cell."""
    if top.corner or not are_labels(top.labels):
        return False
    if _are_positions(top) or (top.is_whole and _is_evenly_spaced(top.values)):
        return True
    is_index = is_word(top.labels[0]) or top.labels == list(map(str, range(len(top.labels))))
    return is_index and top.is_distinct and (top.is_whole or top.is_ordered)


def lacks_the_corner(top: Candidate) -> bool:
    """R writes no cell above its row labels."""
    is_short = all(len(other.cells) == len(top.row.cells) + 1 for other in top.below)
    return is_short and is_quantity(top.corner) and len(top.labels) > 1 and all(map(is_word, top.labels))


def has_a_heading_in_the_corner(top: Candidate) -> bool:
    """`sample` or `gene_id`, and then IDs or an axis."""

    def is_heading(cell: str) -> bool:
        return any(pattern.fullmatch(cell) for pattern in (_ID, _ITEM, _AXIS))

    if not is_heading(top.corner) or any(map(is_heading, top.labels)):
        return False
    return top.is_whole or top.is_ordered or top.is_far()


def follows_a_named_column(top: Candidate) -> bool:
    """`octane,900,902,904`: a word stands where the samples have a number or a numbered label."""
    if not (top.has_odd_corner or any(map(is_word, top.cells))) or not top.is_distinct:
        return False
    is_apart = top.is_far(10) or (top.is_far() and top.is_ordered) or top.chance_of_order < 0.01
    return is_apart or (top.size > 2 and top.has_fractions_below)


def is_years(top: Candidate) -> bool:
    def are_years(numbers: Floats) -> np.ndarray:
        return (numbers >= 1800) & (numbers < 2200) & (numbers % 1 == 0)

    if not (top.is_whole and (top.is_ordered or _is_evenly_spaced(top.values))):
        return False
    return bool(
        np.abs(np.diff(top.values)).max() <= 50
        and are_years(top.values).all()
        and not are_years(top.samples).any()
    )


def counts_above_fractions(top: Candidate) -> bool:
    """Evenly spaced whole numbers, such as pandas' 0, 1, 2."""
    if not (top.size > 2 and top.is_whole and _is_evenly_spaced(top.values)):
        return False
    fractional = (top.samples % 1 > 0).any(axis=0)
    return bool(fractional.all() or (_are_positions(top) and fractional.any()))


def is_an_axis(top: Candidate) -> bool:
    """Wavelengths or wavenumbers, rising or falling, which the samples are not like."""
    if top.chance_of_order < 1e-6 and (top.is_regular or top.size > 20):
        return True
    if top.is_ordered and top.size > 4 and top.has_fractions_below and top.chance_of_order < 1:
        return True
    if not top.is_far(10):
        return False
    if top.size > 4 and top.chance_of_order < 1:
        return True
    return top.is_regular and (top.size > 9 or (len(top.samples) > 9 and top.is_far(100)))


def is_ids(top: Candidate) -> bool:
    """Distinct whole numbers far from the samples, which have fractions, or are far shorter."""
    if not (top.is_distinct and top.is_whole and top.size > 2):
        return False
    if top.has_fractions_below:
        return top.is_far()
    return (
        top.is_far(100)
        and len(top.samples) > 9
        and len({len(cell) for cell in top.cells if is_quantity(cell)}) == 1
    )


def may_be_counting(top: Candidate) -> bool:
    """Evenly spaced whole numbers, unless the next row is too."""
    if not (top.is_whole and _is_evenly_spaced(top.values)):
        return False
    has_fractions = bool((top.samples % 1 > 0).any())
    return (top.size > 4 and not _is_evenly_spaced(top.samples[0])) or (_are_positions(top) and has_fractions)


def may_be_an_axis(top: Candidate) -> bool:
    if top.is_ordered and (top.has_odd_corner or top.is_far(10)):
        return True
    is_alone = top.size > 3 and len(top.samples) > 4 and top.chance_of_order < 1
    if is_alone and (top.is_tight or (top.size > 5 and (top.is_regular or top.is_outside))):
        return True
    return top.chance_of_order < (0.2 if top.is_far() else 0.005) or (top.is_regular and top.is_far())


def may_be_ids(top: Candidate) -> bool:
    if top.has_fractions_below and top.size > 4 and 2 * len(set(top.values)) > top.size:
        return True
    return top.is_distinct and top.is_whole and (top.has_odd_corner or top.is_far(10))


def is_transform_codes(top: Candidate) -> bool:
    """As in FRED-MD and FRED-QD (McCracken and Ng, 2016)."""
    if not _CODE_LABEL.fullmatch(top.corner) or any(map(_CODE_LABEL.fullmatch, top.labels[2:])):
        return False
    return top.size > 0 and set(top.values) <= set(range(10))


def is_units(top: Candidate) -> bool:
    words = [cell for cell in top.cells if is_word(cell)]
    if _UNIT_LABEL.fullmatch(top.corner) and words:
        return True
    # A unit of 1 marks a ratio.
    if any(is_quantity(cell) and cell != "1" for cell in top.cells) or top.cells.count("1") >= len(words):
        return False
    return 2 * sum(bool(_UNIT.fullmatch(word)) for word in words) > len(words)


def is_import_ids(top: Candidate) -> bool:
    """The third row of a Qualtrics export."""
    return all("ImportId" in cell for cell in top.cells)


def names_the_index(top: Candidate) -> bool:
    """pandas writes `Date,,,` under a header of several rows."""
    is_alone = top.row.filled == 1 and is_word(top.corner) and top.numeric != [0]
    return is_alone and (top.has_odd_corner or (not _has_digit(top.corner) and all(map(is_date, top.labels))))


def splits_repeated_names(top: Candidate) -> bool:
    """`year,2019,2020,2019,2020` under `,gdp,gdp,cpi,cpi`."""
    if top.above is None or not top.is_whole or not (top.has_odd_corner or top.has_fractions_below):
        return False
    if top.has_odd_corner and top.below[0].filled == 1 and not _has_digit(top.labels[0]):
        return True  # The index's name follows, so the header has not ended.
    names = [top.above.cell(i) for i in top.numeric]
    pairs = set(zip(names, top.cells, strict=True))
    return all(names) and 2 * len(set(names)) <= len(names) == len(pairs) > 2


def may_be_codes(top: Candidate) -> bool:
    """Single digits that have no date where the samples do, or that are far from the samples' fractions."""
    if not (top.size > 1 and top.is_whole and set(top.values) <= set(range(1, 10))):
        return False
    if top.has_odd_corner and all(map(is_date, top.labels)):
        return True
    return top.has_fractions_below and (top.has_odd_corner or (top.size > 3 and top.is_far(share=0.4)))


def may_be_a_second_header(top: Candidate) -> bool:
    """Wavelengths under the names of their bands."""
    if top.has_odd_corner and top.is_far() and (top.has_fractions_below or has_a_heading_in_the_corner(top)):
        return True
    return top.size > 4 and top.is_far(10) and top.chance_of_order < 1


def is_named_as_ids(name: str, cells: list[str]) -> bool:
    """For a first column of whole numbers."""
    cells = [cell for cell in cells if not is_missing(cell)]
    if not (cells and _are_whole(cells)):
        return False
    return bool(_ID.fullmatch(name) or (_ITEM.fullmatch(name) and len(set(cells)) == len(cells)))


def counts_the_rows(cells: list[str]) -> bool:
    """Such a column stays a variable, with a warning."""
    return _are_whole(cells) and int(cells[0]) < 100 and all(int(a) < int(b) for a, b in pairwise(cells))


def may_be_unnamed_ids(column: Candidate) -> bool:
    """Long whole numbers of one length, in order or close together, that dwarf the other columns."""
    if not (column.size > 4 and column.is_distinct and column.is_whole):
        return False
    low, high = column.values.min(), column.values.max()
    is_alike = high < 1.1 * low or (column.is_ordered and len(str(int(low))) == len(str(int(high))))
    return bool(is_alike and low >= max(10_000, 100 * np.nanmax(np.abs(column.samples))))


# A row is the header if one of these holds. Under --transpose, they also judge the first column.
HEADER: tuple[Rule, ...] = (
    has_words,
    repeats_the_row_labels,
    has_an_empty_corner,
    lacks_the_corner,
    has_a_heading_in_the_corner,
    follows_a_named_column,
    is_years,
    counts_above_fractions,
    is_an_axis,
    is_ids,
)
# Failing that, the file is refused if one of these holds.
PERHAPS_HEADER: tuple[Rule, ...] = (may_be_counting, may_be_an_axis, may_be_ids)
# A row under the header is left out, with a note that says what it holds.
ANNOTATION: dict[Rule, str] = {
    is_transform_codes: "transform codes",
    is_units: "units",
    is_import_ids: "import IDs",
}
# Or it is joined to the header, as a further row of words is.
MORE_HEADER: tuple[Rule, ...] = (splits_repeated_names,)
# Failing that, the file is refused if one of these holds.
PERHAPS_ANNOTATION: tuple[Rule, ...] = (may_be_codes, may_be_a_second_header)
