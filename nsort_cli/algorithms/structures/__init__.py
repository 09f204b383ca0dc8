"""Tuned data structures, each behind a few operations."""
