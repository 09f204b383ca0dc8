# certify's error at the tightest target, with enough trials to count some.
seed: 2
algorithm: {name: certify, error_target: 1e-4}
n: 100
p: [0.02, 0.12]
trials: 1e6
