"""The convex integer program of Dey et al."""
