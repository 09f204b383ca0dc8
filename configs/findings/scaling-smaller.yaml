# Rates as n grows, with the paper's default targets and budgets: the smaller n.
seed: 2
algorithm:
  - bz
  - {name: vlbz, cap: none, label: vlbz}
  - nst
  - certify
  - reinsert
n: [100, 1000, 10000]
p: [0.05, 0.2]
trials: 200
