# certify's rate against capacity and against vlbz.
seed: 2
algorithm:
  - {name: certify, error_target: 0.01, p_known: [false, true]}
  - {name: vlbz, error_target: 0.01, cap: none}
n: 1000
p: [0.05, 0.1, 0.2, 0.3]
trials: 2000
