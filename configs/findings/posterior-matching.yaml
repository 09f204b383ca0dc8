# The conjectured algorithm against the best others, all with p known and the same target.
seed: 2
algorithm:
  - posterior-matching
  - {name: reinsert, p_known: true, label: reinsert}
  - {name: certify, p_known: true, label: certify}
  - {name: vlbz, error_target: 0.01, cap: none, p_known: true, label: vlbz}
  - gu-xu
n: [2, 3, 5, 8, 12]
p: 0.1
trials: 3000
