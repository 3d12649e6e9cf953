"""Any Pyomo model on any solver. Nothing here knows of PCA."""
