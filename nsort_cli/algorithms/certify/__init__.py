"""Sort loosely, then prove only the final neighbours. docs/methods/certify.md has the arguments.

                the algorithm   its guarantee                 what only makes it cheap
certify         one_p.py        one_p_proof.py, ledger.py     one_p_pacing.py, loose_sort.py
certify-robust  robust.py       robust_proof.py               robust_pacing.py, loose_sort.py
"""
