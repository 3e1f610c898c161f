"""The fast path: a tape of scalar operations, the Numba engine that replays it, and the call to nutpie."""
