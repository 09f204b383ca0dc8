"""`bayes-rank`: the best order for a budget. docs/methods/bayes-rank.md has the model.

ranking.py is the algorithm, and picks the questions. mcmc.py samples the scores.
"""
