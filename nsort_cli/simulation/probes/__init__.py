"""Errors too rare to count, from searches or whole sorts. See docs/methods/rare-errors.md.

Until its first mistake an insertion sort's list is in order, so given its estimate of p it is
n - 1 independent searches, each for a uniform slot.
"""
