"""Files to a `Table` or its moments. Start at `files.read_table`; `text/header.py` detects a CSV header."""
