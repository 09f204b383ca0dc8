# How often each proof is false when pairs differ. Certified and wrong is errors less truncated.
seed: 2
algorithm: [certify, certify-robust]
noise:
  - flip
  - {name: per-pair, spread: 0.2}
  - bradley-terry
  - random-scores
  # Made-up answers: one pair of neighbours errs at 0.4, or at 0.5, and all others at 0.05.
  - {name: recorded, file: robust-hard-pair.csv, order: robust-order.txt}
  - {name: recorded, file: robust-coin-pair.csv, order: robust-order.txt}
n: 12
p: 0.2
trials: 10000
