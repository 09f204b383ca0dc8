"""Sorts the caller's own items, with the code that the sweeps measure."""
