"""Lets the docstrings stay plain prose, and keeps NumPy's long type aliases short."""

import re

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

ARRAY_LIKE = stringify_annotation(ArrayLike, "smart")
ARRAY = re.compile(r"ndarray\[tuple\[[^]]*\], [~\w.]*dtype\[([^]]*)\]\]")


def escape_prose(app: Sphinx, what: str, name: str, item: object, options: object, lines: list[str]) -> None:
    lines[:] = [line.replace("|", r"\|") for line in lines]  # |x| is a norm, not a substitution.
    if lines and what in ("attribute", "property", "data"):
        lines[:0] = ["..", ""]  # Napoleon takes what stands before a colon in the first line for a type.


def shorten_types(app: Sphinx, *details: object) -> tuple[str | None, ...]:
    """The last two details are the signature and the return type."""
    return tuple(
        text and ARRAY.sub(r"ndarray[\1]", str(text).replace(ARRAY_LIKE, "ArrayLike"))
        for text in details[-2:]
    )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", escape_prose, priority=400)
    app.connect("autodoc-process-signature", shorten_types)
    return {"parallel_read_safe": True}
