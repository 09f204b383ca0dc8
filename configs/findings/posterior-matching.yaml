# The conjectured algorithm against the best others, all with p known and the same target.
seed: 2
algorithm:
  - {name: posterior-matching, error_target: 0.01}
  - {name: certify, error_target: 0.01, p_known: true}
  - {name: vlbz, error_target: 0.01, cap: none, p_known: true}
n: [3, 5, 7, 10, 14]
p: 0.1
trials: 3000
