# The README's figure: `make figure`. Each sort is set to get the order wrong at most 1% of the time.
seed: 1
algorithm:
  - {name: reinsert, error_target: 0.01, label: reinsert}
  - {name: reinsert, budget: 22292, label: "reinsert, fixed length"}
  - {name: certify, error_target: 0.01, label: certify}
  - {name: vlbz, error_target: 0.01, cap: none, label: vlbz}
  - {name: bz, rate: 0.158, label: "bz, fixed length"}
  - {name: nst, rate: 0.042, label: nst}
  - {name: merge-vote, repeats: 23, label: merge-vote}
n: 1000
p: 0.1
trials: 1000
