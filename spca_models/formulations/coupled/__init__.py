"""Models of orthogonal and of uncorrelated components."""
