# The paper's three sorts, and certify, side by side: what each pays, and how often it is wrong.
#
#   nsort run configs/sweep.yaml
#   nsort summarize results/sweep
#
# docs/reference/spec.md describes every key, and `nsort algorithms` every option.
seed: 1

algorithm:
  # Fixed length. By default each gets the budget for 90% of the rate that the paper proves for it.
  - bz
  - nst
  # Variable length: these stop when they are sure. The paper's cap on vlbz would cut off most
  # trials at p = 0.2 and the smaller n, so it is lifted. A label is the name shown in tables.
  - {name: vlbz, error_target: 0.01, cap: none, label: vlbz}
  - {name: certify, error_target: 0.01, label: certify}

n: [32, 128, 1024]
p: [0.05, 0.1, 0.2]

trials: 1000    # for each cell; raise it, and only the new trials run
precision: 0.1  # estimate each error probability to within 10%, however rare it is
