# The algorithms under four noises, with the budgets and targets that suit flip noise.
seed: 2
algorithm:
  - certify
  - certify-robust
  - {name: vlbz, error_target: 0.01, cap: none, label: vlbz}
  - bz
  - nst
  - merge-vote
  - round-robin
noise: [flip, {name: per-pair, spread: 0.1}, bradley-terry, persistent]
n: 128
p: 0.1
trials: 2000
