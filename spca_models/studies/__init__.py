"""Many solves: the path over k, runners-up and comparisons."""
