# People on which of five weights is heavier. The order taken from their answers is the true one.
seed: 2
algorithm:
  - certify
  - certify-robust
  - {name: bayes-rank, budget: [30, 90]}
  - {name: merge-vote, repeats: [3, 13]}
  - {name: round-robin, repeats: [3, 9]}
noise: {name: recorded, file: ../../../data/weights.csv}
trials: 400
