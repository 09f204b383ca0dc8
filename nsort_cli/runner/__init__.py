"""Hands batches to workers, and stores what comes back."""
