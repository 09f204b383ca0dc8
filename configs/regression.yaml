# The regression sweep: `make regress` holds it against regression-baseline.csv.
#
# Budgets are tight on purpose. Every cell makes hundreds of errors, so that a tripled error
# probability, or 3% more comparisons, is far outside chance.
seed: 1
algorithm:
  - {name: bz, rate_fraction: 1.3}
  - {name: bz, rate_fraction: 1.3, p_known: true}
  - {name: vlbz, error_target: 0.1, cap: none}
  - {name: vlbz, error_target: 0.1, cap: none, p_known: true}
  - {name: nst, rate_fraction: 1.3}
  - {name: certify, error_target: 0.1}
n: [48, 96]
p: [0.05, 0.1]
trials: 8000
