# What not knowing p costs.
seed: 2
algorithm:
  - {name: bz, p_known: [false, true]}
  - {name: vlbz, error_target: 0.01, cap: none, p_known: [false, true]}
  - {name: certify, error_target: 0.01, p_known: [false, true]}
n: [16, 128, 1024]
p: 0.1
trials: 10000
