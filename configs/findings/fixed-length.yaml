# The error for a number of comparisons that is set in advance, and for one that is not.
seed: 2
algorithm:
  - {name: reinsert, budget: [700, 760, 820, 880, 940, 1000, 1060, 1120, 1180]}
  - {name: reinsert, error_target: [0.5, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6]}
  - {name: certify, error_target: [0.5, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6]}
  - {name: bz, budget: [1450, 1770, 2080, 2400, 2710, 3030, 3340, 3660]}
n: 64
p: 0.1
trials: 2000
precision: 0.1
