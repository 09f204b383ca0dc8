# nsort run examples/my_sort.yaml --plugin examples/my_sort.py
algorithm:
  - {name: my-sort, lead: [3, 4, 5]}    # a keyword option is a grid axis like any other
  - certify
n: 64
p: 0.1
trials: 1000
