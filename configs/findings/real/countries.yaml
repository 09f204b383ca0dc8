# Crowd workers on which of 15 countries has more people. docs/measurements/findings.md says where the files are from.
seed: 2
algorithm:
  - certify
  - certify-robust
  - {name: bayes-rank, budget: [50, 450]}
  - {name: merge-vote, repeats: [1, 3, 9]}
  - {name: round-robin, repeats: [1, 3]}
noise: {name: recorded, file: ../../../data/countries.csv, order: ../../../data/countries-order.txt}
trials: 200
