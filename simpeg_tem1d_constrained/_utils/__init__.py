"""Checks, types, limits, progress and atomic writes, for all other parts."""
