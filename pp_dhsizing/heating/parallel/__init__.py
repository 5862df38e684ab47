"""Parallel pipes, for a load that is beyond the largest pipe."""
