"""Zip archives, which may be .npz files or .xlsx workbooks."""

import os
import zipfile
from typing import BinaryIO

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.formats.npy import read_npz
from spca_models.input.formats.workbook import read_workbook
from spca_models.input.limits import (
    MOST_COMPRESSION,
    reporting_damage,
    require_plausible_packing,
    require_unpacked_room,
)
from spca_models.input.table import Table
from spca_models.runtime.archive import check_members

# XML is slow to parse, and a sheet's cell addresses keep it from packing better than about 30 to 1.
_FEW_XML_BYTES, _MOST_XML_COMPRESSION = 4_000_000, 100


def read_zip(file: BinaryIO, source: str, choices: Choices) -> Table:
    with reporting_damage("Excel workbook or .npz file"), zipfile.ZipFile(file) as archive:
        members = archive.namelist()
        if any(name.endswith(".npy") for name in members):
            require_unpacked_room(check_members(archive, "The file", MOST_COMPRESSION))
            return read_npz(archive, source, choices)
        if "xl/workbook.xml" not in members:
            raise InputError(
                "The file is a zip archive, but not an .xlsx workbook or .npz file. "
                "Unpack it, or save the table as .xlsx or CSV."
            )
        content, packed = sum(member.file_size for member in archive.infolist()), file.seek(0, os.SEEK_END)
        require_plausible_packing(content, packed, _FEW_XML_BYTES, _MOST_XML_COMPRESSION)
        # A cell takes about three times as much room as a Python string as it does in the sheet's XML.
        require_unpacked_room(3 * content)
        check_members(archive, "The file")
    return read_workbook(file, source, choices)
