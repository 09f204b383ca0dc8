"""The small compiler: marks for code that Numba may compile, their lowering, and the cache."""
