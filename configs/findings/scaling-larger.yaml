# Rates as n grows, with the paper's default targets and budgets: the larger n.
seed: 2
algorithm:
  - bz
  - {name: vlbz, cap: none, label: vlbz}
  - nst
  - certify
  - reinsert
n: [1e5, 1e6]
p: [0.05, 0.2]
trials: 4
