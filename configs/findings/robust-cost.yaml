# What a proof that does not need one p costs, where there is one p.
seed: 2
algorithm: [certify, certify-robust, iir]
n: [8, 64, 512]
p: [0.05, 0.2, 0.3]
trials: 300
