# Beyond the noise that reinsert was tuned for, where a short list is the hardest.
algorithm: {name: reinsert, error_target: 0.01}
n: [2, 3, 4, 5]
p: [0.4, 0.45]
trials: 3000
precision: 0.1
