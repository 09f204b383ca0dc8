"""`bayes-rank`: the best order for a budget. docs/bayes-rank.md has the model.

ranking.py is the algorithm. It samples scores with mcmc.py, and picks pairs with questions.py.
"""
