"""The sort of my_sort.py, compiled. In a file of your own, just add compiled=True to the mark."""

from my_sort import my_sort

import nsort_cli

nsort_cli.algorithm("my-sort", budget="lead", compiled=True)(my_sort)
