"""The files of SPSS, Stata and SAS, through ReadStat, which turns their declared missing values into NaN."""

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

# A date is a number with one of these display formats.
_SPSS_DATES = r"([AEJS]?DATE|DATETIME|[DM]?TIME|YMDHMS|QYR|MOYR|WKYR|WKDAY|MONTH)[0-9.]*$"
_STATA_DATES = r"%-?[td]"
_SAS_DATES = (
    r"DATE|DT|TIME|TOD|HHMM|HOUR|MMSS|DDMMYY|MMDDYY|MMYY|YY|YEAR|MON|QTR|DAY|DOWNAME|WEEK|WORDDAT|JUL"
    r"|[BE]8601|IS8601|NLDAT|NLTIM|EURDF|MDYAMPM"
)
_XPORT_RECORD, _XPORT_MEMBER = 80, re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD")


def read_spss(file: BinaryIO, source: str, choices: Choices) -> Table:
    return _read(pyreadstat.read_sav, "SPSS file", _SPSS_DATES, file, source, choices)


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
) -> Table:
    notes: list[str] = []

    def load(**options: object) -> tuple[pd.DataFrame, pyreadstat.metadata_container]:
        file.seek(0)
        return read(file, disable_datetime_conversion=True, **options)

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
        names = list(map(str, frame.columns))

        def numbers(columns: list[int]) -> Floats:
            return frame.iloc[:, columns].to_numpy(np.float64, na_value=np.nan)

        def content(column: int, name: str) -> str:
            if about.readstat_variable_types[name] == "string":
                return "text"
            if re.match(dates, about.original_variable_types.get(name) or "", re.IGNORECASE):
                return "dates"
            labels = about.variable_value_labels.get(name, {})
            # Stata's missing values, .a to .z, may have labels too.
            codes = {code: label for code, label in labels.items() if not isinstance(code, str)}
            return coded_content(numbers([column]), codes, name, notes)

        def cells(column: int) -> list[str]:
            return ["" if pd.isna(cell) else label_text(cell) for cell in frame.iloc[:, column]]

        if not len(frame):
            raise InputError("The file has no rows. Give a table with a variable in each column.")
        contents = [content(column, name) for column, name in enumerate(names)]
        return typed_table(names, contents, numbers, cells, source, choices, notes)
