# certify's error against its target, for short lists. No constant was tuned on these cells.
seed: 2
algorithm: {name: certify, error_target: [0.1, 0.01, 1e-4]}
n: [2, 3, 10]
p: [0, 0.02, 0.12, 0.25, 0.4]
trials: 100000
