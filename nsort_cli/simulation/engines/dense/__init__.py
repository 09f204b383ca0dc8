"""The paper's three sorts with dense posteriors, written to be read beside the paper.

Every array has one row for each trial, and `rows` names the trials that a call concerns. These
share no search code with the compiled sorts, so each engine checks the other.
"""
