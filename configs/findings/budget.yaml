# How close each sort gets for the comparisons that it spends.
seed: 2
algorithm:
  - {name: bayes-rank, budget: [300, 600, 900, 1200, 1800]}
  - {name: reinsert, budget: [300, 600, 900, 1200, 1800]}
  - {name: bz, rate: [2, 1.3, 0.8, 0.6, 0.45, 0.35]}
  - {name: merge-vote, repeats: [1, 3]}
n: 100
p: 0.1
trials: 20
