"""What one cell of text holds."""

import re

_MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}"
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_APOSTROPHES = "'\N{RIGHT SINGLE QUOTATION MARK}"
MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", "-", "--", "."}
# Stands for a formula that was saved without its value.
UNCALCULATED = "=(no value)"
_INFINITE = re.compile(r"[+-]?(inf|infinity|\N{INFINITY})", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{1,4}\b.*|\d{1,2}:\d\d.*")
# How R and pandas tell apart the columns that one number names.
_RENAMED = re.compile(r"-?\d+\.\d+\.\d{1,2}")
_CURRENCY = r"[$\N{POUND SIGN}\N{YEN SIGN}\u20a0-\u20bf]"
_AMOUNT = re.compile(rf"""[-+(<>='"\s]*({_CURRENCY}[-\s]*)?\.?\d[\d.,\s]*(?:{_CURRENCY}|[%)*"])*-?""")
_WITH_UNIT = re.compile(r"[-+]?(?:\d*[.,]\d+\s?|\d[\d.,]*\s)([^\d\s.,]\S{0,9})")


class Notation:
    """Numbers with one decimal mark, and the other mark, a space or an apostrophe between thousands."""

    def __init__(self, decimal: str, thousands: str) -> None:
        self.decimal = decimal
        separators = thousands + _SPACES + _APOSTROPHES
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+)"
        sign = rf"[-+{_MINUS_SIGNS}]"
        self.matches = re.compile(
            rf"{sign}?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE]{sign}?\d+)?"
        ).fullmatch
        self._to_plain = str.maketrans(
            {**dict.fromkeys(separators), **dict.fromkeys(_MINUS_SIGNS, "-"), decimal: "."}
        )

    def parse(self, cell: str) -> float | None:
        return float(cell.translate(self._to_plain)) if self.matches(cell) else None


POINT = Notation(decimal=".", thousands=",")
COMMA = Notation(decimal=",", thousands=".")


def is_number(cell: str) -> bool:
    return bool(POINT.matches(cell) or COMMA.matches(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_infinite(cell: str) -> bool:
    return bool(_INFINITE.fullmatch(cell))


def is_spreadsheet_error(cell: str) -> bool:
    return bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell)) and not is_number(cell)


def is_quantity(cell: str) -> bool:
    """A number, or something meant as one, such as 12% or $5. Its column must not pass for text."""
    if is_number(cell) or is_infinite(cell) or cell == UNCALCULATED:
        return True
    return bool(_AMOUNT.fullmatch(cell)) and not is_date(cell) and not _RENAMED.fullmatch(cell)


def share_a_unit(cells: set[str]) -> bool:
    """Whether the cells are all measurements in one unit, such as 5 kg and 7.5 kg."""
    units = {match[1] if (match := _WITH_UNIT.fullmatch(cell)) else None for cell in cells}
    return len(units) == 1 and None not in units


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_quantity(cell)
