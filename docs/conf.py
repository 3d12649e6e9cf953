"""Builds the manual. Neither the build nor the pages use the network."""

import sys
from pathlib import Path

import spca_models

sys.path.insert(0, str(Path(__file__).with_name("_extensions")))

project = html_title = "spca-models"
release = spca_models.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "generated_pages",
    "plain_docstrings",
]

myst_heading_anchors = 3
smartquotes = False  # It would turn the transpose in x'Ax into a quotation mark.
highlight_language = "none"

default_role = "py:obj"
autodoc_default_options = {"members": True, "undoc-members": True, "show-inheritance": True}
autodoc_member_order = "bysource"
napoleon_use_ivar = True
strip_signature_backslash = True  # Keeps the last underscore of scikit-learn's fitted attributes.
python_maximum_signature_line_length = 100
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["layout.css"]
html_show_copyright = html_copy_source = False
