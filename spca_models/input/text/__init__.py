"""From text to rows, a header and numbers."""
