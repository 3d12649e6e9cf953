"""Dense and factored covariances, and checks on arrays."""
