"""The --scheduler option, which runs a job on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from recapture.cli.console import warn
from recapture.cli.options import valued
from recapture.errors import RecaptureError

Scheduler = Annotated[str | None, valued("Run on the Dask cluster with this scheduler.", "ADDRESS")]

_TIMEOUT = 10  # seconds


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client connected to the scheduler at `address`; or None, to run on this machine."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise RecaptureError(
            '--scheduler needs Dask. Install recapture with its "cluster" extra.'
        ) from None
    if not address.strip():
        raise RecaptureError("--scheduler takes an address, such as tcp://HOST:8786.")
    with _unlogged():
        try:
            client = Client(address, timeout=_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RecaptureError(f"No Dask scheduler answers at {address} ({error}).") from None
        with client:
            if not client.nthreads():
                warn(f"The scheduler at {address} has no workers yet, so the job waits for one.")
            yield client


@contextmanager
def _unlogged() -> Iterator[None]:
    """Turn logging off. Dask's errors reach us as exceptions; its loggers would add tracebacks."""
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
