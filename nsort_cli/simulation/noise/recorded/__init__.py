"""Replays real answers: the model, and the readers of its two files."""
