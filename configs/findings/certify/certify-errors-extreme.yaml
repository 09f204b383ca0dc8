# More trials for the hardest cell of certify-errors-long.yaml.
seed: 3
algorithm: {name: certify, error_target: 1e-4}
n: 10000
p: 0.4
trials: 2600
