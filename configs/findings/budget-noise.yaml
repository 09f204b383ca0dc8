# The two sorts for a budget, under the noise that reinsert assumes, and under two that it does not.
seed: 2
algorithm:
  - {name: bayes-rank, budget: [400, 1200, 2400]}
  - {name: reinsert, budget: [400, 1200, 2400]}
noise: [flip, bradley-terry, random-scores]
n: 64
p: 0.25
trials: 40
