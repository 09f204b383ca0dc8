"""The vectors of the processor that code is compiled for."""

import sys
from functools import cache

from numba.core import config

from nsort_cli.jit import lowering


@cache
def register_bits() -> int:
    """The width of a vector register, or 0 where traced code cannot run or cannot gain."""
    if config.DISABLE_JIT or sys.byteorder != "little":
        return 0
    platform, model, listed = lowering.processor()
    features = listed.split(",")
    if not platform.startswith("x86_64"):
        return 128
    for feature, bits in (("+avx512f", 512), ("+avx2", 256), ("+sse4.2", 128)):
        if feature in features:
            return bits
    # A model that is named with no list implies its features, and nearly all have AVX2.
    return 0 if listed or model in ("generic", "x86-64") else 256


def vector_size() -> int:
    """The 64-bit numbers in a vector. Where registers hold only two, LLVM uses them in pairs."""
    return 8 if register_bits() == 512 else 4
