"""The files of SPSS, Stata and SAS, through ReadStat, which turns their declared missing values into NaN."""

import math
import os
import re
from collections.abc import Callable
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyreadstat

from spca_callbacks.arrays import Floats
from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.formats.typed_columns import coded_content, label_text, typed_table
from spca_models.input.limits import reporting_damage, require_dense_room, require_plausible_packing
from spca_models.input.table import Table
from spca_models.input.text.encoding import WESTERN_NOTE, as_western
from spca_models.wording import quoted

# A date is a number with one of these display formats.
_SPSS_DATES = r"([AEJS]?DATE|DATETIME|[DM]?TIME|YMDHMS|QYR|MOYR|WKYR|WKDAY|MONTH)[0-9.]*$"
_STATA_DATES = r"%-?[td]"
_SAS_DATES = (
    r"(DATE(AMPM|TIME)?|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|MDYAMPM"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON|YYQZ|YEAR|MON(NAME|TH|YY)|QTRR?|DAY|DOWNAME"
    r"|(YY)?WEEK[UVW]|WEEKDA(TE|TX|Y)|WORDDAT[EX]|JUL(DAY|IAN)"
    r"|(B|E|IS)8601[A-Z]{2}|(NLDAT|NLTIM|EURDF)[A-Z]*)[0-9.]*$"
)
_SPSS_WEIGHT_AT, _SPSS_SEGMENT = 76, 252
_XPORT_RECORD, _XPORT_MEMBER = 80, re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD")


def read_spss(file: BinaryIO, source: str, choices: Choices) -> Table:
    header = file.read(_SPSS_WEIGHT_AT + 4)
    # The layout code is 2 or 3, which shows the byte order.
    slot = int.from_bytes(header[_SPSS_WEIGHT_AT:], "little" if any(header[64:65]) else "big")
    return _read(pyreadstat.read_sav, "SPSS file", _SPSS_DATES, file, source, choices, weight_slot=slot)


def _column_at(slot: int, about: pyreadstat.metadata_container) -> int | None:
    """SPSS counts from 1 in slots of 8 bytes. A string takes several, and a very long one is cut into segments."""
    start = 1
    for column, name in enumerate(about.column_names):
        if start == slot:
            return column
        width = 8
        if text := re.fullmatch(r"A(HEX)?([0-9]+)", about.original_variable_types.get(name) or ""):
            width = int(text[2]) // (2 if text[1] else 1)
        full = (width - 1) // _SPSS_SEGMENT if width > 255 else 0
        start += 32 * full + math.ceil((width - full * _SPSS_SEGMENT) / 8)
    return None


def read_stata(file: BinaryIO, source: str, choices: Choices) -> Table:
    return _read(pyreadstat.read_dta, "Stata file", _STATA_DATES, file, source, choices)


def read_sas(file: BinaryIO, source: str, choices: Choices) -> Table:
    return _read(pyreadstat.read_sas7bdat, "SAS file", _SAS_DATES, file, source, choices)


def read_sas_transport(file: BinaryIO, source: str, choices: Choices) -> Table:
    # The file declares no count of rows, and ReadStat takes what there is of its first data set.
    members = 0
    with reporting_damage("SAS transport file"):
        while records := file.read(_XPORT_RECORD << 14):
            members += len(_XPORT_MEMBER.findall(records))
            if len(records) % _XPORT_RECORD:
                raise ValueError("it ends within a record")
    if members > 1:
        raise InputError(f"The file holds {members} data sets. Export the one that you want by itself.")
    return _read(pyreadstat.read_xport, "SAS transport file", _SAS_DATES, file, source, choices)


def _read(
    read: Callable[..., tuple[pd.DataFrame, pyreadstat.metadata_container]],
    what: str,
    dates: str,
    file: BinaryIO,
    source: str,
    choices: Choices,
    weight_slot: int = 0,
) -> Table:
    notes: list[str] = []
    encoding = None

    def load(**options: object) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
        nonlocal encoding
        file.seek(0)
        try:
            return read(file, disable_datetime_conversion=True, encoding=encoding, **options)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if encoding or not (isinstance(error, UnicodeError) or "encoding" in str(error)):
                raise
        encoding = "latin1"  # It keeps every byte, for `text` to decode.
        notes.append(WESTERN_NOTE)
        return load(**options)

    def text(raw: str) -> str:
        return as_western(raw.encode(encoding, "replace")) if encoding else raw

    with reporting_damage(what):
        size, (_, declared) = file.seek(0, os.SEEK_END), load(metadataonly=True)
        width = max(len(declared.column_names), 1)
        # Where no count is declared, a cell takes at least a byte.
        rows = declared.number_rows or size // width
        require_plausible_packing(8 * rows * width, size)
        require_dense_room(rows, width)
        frame, about = load()
        if declared.number_rows and len(frame) != declared.number_rows:
            raise ValueError(f"it declares {declared.number_rows:,} rows and has {len(frame):,}")
        keys = list(map(str, frame.columns))
        names = list(map(text, keys))

        def numbers(columns: list[int]) -> Floats:
            return frame.iloc[:, columns].to_numpy(np.float64, na_value=np.nan)

        def content(column: int, key: str) -> str:
            if about.readstat_variable_types[key] == "string":
                return "text"
            if re.match(dates, about.original_variable_types.get(key) or "", re.IGNORECASE):
                return "dates"
            labels = about.variable_value_labels.get(key, {})
            # Stata's missing values, .a to .z, may have labels too.
            codes = {code: text(label) for code, label in labels.items() if not isinstance(code, str)}
            return coded_content(numbers([column]), codes, names[column], notes)

        def cells(column: int) -> list[str]:
            return [
                "" if pd.isna(cell) else label_text(text(cell) if isinstance(cell, str) else cell)
                for cell in frame.iloc[:, column]
            ]

        if not len(frame):
            raise InputError("The file has no rows. Give a table with a variable in each column.")
        contents = [content(column, key) for column, key in enumerate(keys)]
        weights = _column_at(weight_slot, about) if weight_slot else None
        if weights is not None and choices.weights != names[weights]:
            if not choices.columns:
                contents[weights] = "the file's weights"
            notes.append(
                f"SPSS weights the rows by {quoted(names[weights])}. To do so here, name it with --weights."
            )
        return typed_table(names, contents, numbers, cells, source, choices, notes)
