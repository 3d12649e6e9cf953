"""The moments of samples that need not fit in memory."""
