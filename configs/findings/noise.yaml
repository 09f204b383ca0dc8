# Every algorithm under every noise, with the budgets and targets that suit flip noise.
seed: 2
algorithm:
  - bz
  - {name: vlbz, error_target: 0.01, cap: none, p_known: [false, true]}
  - nst
  - certify
  - merge-vote
  - round-robin
noise: [flip, {name: per-pair, spread: 0.1}, bradley-terry, persistent]
n: 128
p: 0.1
trials: 4000
