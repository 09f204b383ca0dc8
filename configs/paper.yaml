# The README's figure: `make figure`. The paper's comparison of rates, with measurements on it.
seed: 1
algorithm:
  - bz
  - {name: vlbz, error_target: 0.01, cap: none, label: vlbz}
  - {name: vlbz, error_target: 0.01, label: "vlbz, with the paper's cap"}
  - nst
  - {name: certify, error_target: 0.01, label: certify}
n: 1024
p: [0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35]
trials: 200
