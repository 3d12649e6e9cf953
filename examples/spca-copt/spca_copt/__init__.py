"""COPT as a solver plugin, written against the public names of spca-models."""
