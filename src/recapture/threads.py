"""Holding linear algebra to one thread, for work that has the cores busy already."""

from functools import lru_cache
from typing import Any


@lru_cache(maxsize=1)
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (Its library must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread() -> Any:
    """It takes effect at once, and is undone if it is used as a context.

    Threads also change how sums are rounded, which would make a result depend on where it ran.
    """
    return _blas().limit(limits=1)
