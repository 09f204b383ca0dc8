# The longest list that exact posterior matching can sort, where a trial takes about a second.
seed: 2
algorithm:
  - posterior-matching
  - {name: reinsert, p_known: true, label: reinsert}
  - {name: certify, p_known: true, label: certify}
  - {name: vlbz, error_target: 0.01, cap: none, p_known: true, label: vlbz}
  - gu-xu
n: 16
p: 0.1
trials: 200
