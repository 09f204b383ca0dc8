"""`reinsert`: posterior matching, one item at a time. docs/methods/reinsert.md describes it.

Items are named by the order in which they were added. `sort.py` chooses the item to work on, and
`settling.py` the questions about it. The other files hold what is known so far.
"""
