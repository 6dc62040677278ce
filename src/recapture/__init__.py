"""Capture-recapture models composed from small components.

The names in `__all__`, which `__init__.pyi` lists, are the public interface. Everything else is
private, and may change.
"""

import lazy_loader

from recapture.support import start_time  # noqa: F401  (It must be the first to be imported.)

__version__ = "0.1.0"

# Names are imported on first use, so that `recapture --help` need not wait for JAX or pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
