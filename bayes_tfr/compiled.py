"""Compile with Numba, and cache the result on disk if it can be written."""

from collections.abc import Callable

import numba

from bayes_tfr.aliases import Setting


def compiled(compiler: Callable, function: Callable, *signature: Setting, **options: Setting) -> Setting:
    """`function` through one of Numba's decorators."""
    try:
        return compiler(*signature, cache=True, **options)(function)
    except (RuntimeError, OSError):  # Numba has nowhere to write, as in a read-only install with no home
        return compiler(*signature, **options)(function)


def jit(function: Callable, **options: Setting) -> Setting:
    """To run without the GIL."""
    return compiled(numba.njit, function, error_model="numpy", nogil=True, **options)


def in_lanes(function: Callable) -> Setting:
    """As `jit`, but sums may be reordered, so that a loop can do several rows at once. NaN stays NaN.

    The `function` may make no array, since references are not counted. That would cost more than a short loop.
    """
    return jit(function, fastmath={"reassoc", "contract", "nsz"}, forceinline=True, _nrt=False)
