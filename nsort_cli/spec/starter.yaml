# An nsort spec. Run it with `nsort run FILE`; results go to results/<name>/.
# `nsort algorithms` lists every algorithm and option.

# name: my-sweep       # the file's stem by default
seed: 1                # the same seed gives the same trials on any machine

# An entry is a name, or a mapping with options. Any option may be a list.
algorithm:
  - {name: vlbz, cap: none, error_target: 0.01}
  - {name: bz, rate_fraction: 0.9}    # fixed length, at 90% of its proven rate

# Each takes one value, a list, or a range such as {from: 0.02, to: 0.3, steps: 8}.
n: [32, 128]           # items to sort
p: [0.05, 0.1, 0.2]    # the chance that an answer is wrong

trials: 1000           # sorts for each algorithm, n and p; raise it, and only the new ones run
# max_errors: 100      # stop a cell early, at the trial that makes its 100th error
# precision: 0.05      # estimate errors too rare to count to within 5%; none turns that off

# noise: [flip, bradley-terry, {name: recorded, file: answers.csv}]    # flip by default
