import numpy as np
import pytest

from nsort_cli.algorithms.common.blocked_list import blocked_list

PLACES = {
    "random": lambda size, rng: int(rng.integers(size + 1)),
    "front": lambda size, rng: 0,
    "back": lambda size, rng: size,
    "middle": lambda size, rng: size // 2,
}


@pytest.mark.parametrize("place", PLACES)
def test_it_behaves_as_a_list(place):
    n, rng = 5000, np.random.default_rng(0)
    blocked = blocked_list(n)
    for size in (n, 1100):  # the second time, on used memory
        blocked.reset(0)
        plain = [0]
        for item in range(1, size):
            position = PLACES[place](item, rng)
            blocked.insert(position, item)
            plain.insert(position, item)
            probe = int(rng.integers(item + 1))
            assert (blocked.size(), blocked.at(probe)) == (item + 1, plain[probe])
        assert [blocked.at(position) for position in range(size)] == plain
        out = np.zeros(size + 3, np.int32)
        blocked.write_to(out, 3)
        assert out[3:].tolist() == plain
