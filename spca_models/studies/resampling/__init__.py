"""Solves on resampled data: choosing k, the stability of the choice, and a test against chance."""
