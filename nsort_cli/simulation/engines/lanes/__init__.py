"""Trials of the paper's sorts side by side, one in each lane of a vector.

Until its first mistake a trial's list is in order, so an item is above edge e exactly when e is at
most its true slot, and no list is needed. Each lane draws from its trial's own streams and rounds
as the algorithm's source does. A trial that a lane cannot finish is left to the scalar code.
"""
