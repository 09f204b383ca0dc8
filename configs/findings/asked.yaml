# What a user pays who asks for an error of 0.01, with no tuning to n or p.
seed: 2
algorithm: [reinsert, certify, certify-robust, merge-vote]
n: [8, 64]
p: [0.05, 0.2]
trials: 4000
