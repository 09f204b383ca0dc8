# What not knowing p costs.
seed: 2
algorithm:
  - {name: certify, p_known: [false, true]}
  - {name: vlbz, error_target: 0.01, cap: none, p_known: [false, true], label: vlbz}
  - {name: bz, p_known: [false, true]}
n: [16, 128, 1024]
p: 0.1
trials: 4000
