# One noisy search, with p known, beside the paper's lemmas. In the summary, "max error" and
# "max queries" are the proven bounds; the gap to the measurements is how loose they are.
task: search
seed: 1
algorithm:
  - {name: bz, queries: [30, 45, 60]}
  - {name: vlbz, error_target: [0.1, 1e-3, 1e-9]}
  - {name: nst, queries: [270, 360], beta: 3}
n: 1024
p: 0.1
trials: 2e6
