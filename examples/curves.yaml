# nsort run examples/curves.yaml --plugin examples/compiled_sort.py
# nsort plot results/curves --kind error-rate -o results/curves.png
algorithm:
  - {name: my-sort, lead: [4, 6, 8, 10, 12]}
  - {name: vlbz, cap: none, error_target: [0.01, 1e-6, 1e-10, 1e-15], label: vlbz}
  - {name: certify, error_target: [0.01, 1e-4, 1e-6, 2e-9]}
n: 32
p: 0.1
trials: 1000
precision: 0.1    # estimate each error to within 10%, however rare it is
