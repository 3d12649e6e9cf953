"""Results as pictures: a page of HTML, or a matplotlib figure."""
