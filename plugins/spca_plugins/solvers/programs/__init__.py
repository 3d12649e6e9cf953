"""Solvers that run as programs of their own, on a file."""
