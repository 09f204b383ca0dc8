# The paper's three sorts, certify, certify-robust and the example plugin, from
# a loose budget to a generous one.
seed: 2
algorithm:
  - {name: bz, rate: [0.22, 0.18, 0.15, 0.125, 0.1, 0.085, 0.07, 0.06, 0.052, 0.048, 0.044]}
  - {name: vlbz, cap: none, error_target: [0.5, 0.01, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15, 1e-18, 1e-21, 1e-24], label: vlbz}
  - {name: nst, rate: [0.055, 0.045, 0.036, 0.03, 0.025, 0.02, 0.017, 0.015, 0.0135]}
  - {name: certify, error_target: [0.5, 0.01, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15], label: certify}
  - {name: certify-robust, error_target: [0.9, 0.3, 0.1, 0.01, 0.001, 1e-4], label: certify-robust}
  - {name: my-sort, lead: [4, 6, 8, 10, 12, 14, 16, 18, 20]}
n: 256
p: 0.1
trials: 400
precision: 0.1
