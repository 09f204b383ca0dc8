from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nsort_cli.algorithms.certify.ledger import ROW, empty_ledger

ITEMS = ROW + 6
VOTES = st.tuples(st.sampled_from([0, ITEMS - 1]), st.integers(1, ITEMS - 2), st.booleans())


@given(st.lists(VOTES, min_size=150, max_size=300))
def test_leads_count_since_opening_and_shares_never_exceed_the_whole(votes):
    book, leads, dropped = empty_ledger(ITEMS), {}, 0.0
    book.clear(ITEMS)
    for a, b, below in votes:
        opened, held = book.opened.sum(), book.share.sum()
        pair = book.pair_of(a, b)
        dropped += held - book.share.sum()
        if book.opened.sum() > opened:
            leads[a, b] = 0
        book.fund(pair, 0.1)
        book.ask_about(pair, SimpleNamespace(less=lambda a, b, below=below: below))
        book.refund_if_level(pair)
        leads[a, b] += 1 if below else -1
        assert book.lead(pair) == -book.lead(book.pair_of(b, a)) == leads[a, b]
        assert (book.share[pair.account] > 0) == (leads[a, b] != 0)
        assert book.unspent[0] + book.share.sum() + dropped == pytest.approx(1)
