"""Finds the smallest budget at which a sort meets an error target."""
