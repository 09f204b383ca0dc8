# How well the estimate by which reinsert stops keeps to its target.
seed: 2
algorithm: {name: reinsert, error_target: [0.1, 0.01, 1e-6]}
n: [2, 3, 4, 5, 8, 24, 100, 1000]
p: [0, 0.002, 0.05, 0.25, 0.35]
trials: 200
precision: 0.1
