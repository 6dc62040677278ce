"""The `recapture` command: its entry point, and how errors become messages and exit codes.

Modules here import the numerical library only once a command runs, so that `--help` is quick.
"""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

from recapture.cli import console, interruption
from recapture.cli.windows import unquoted
from recapture.errors import RecaptureError, RecaptureWarning, UnwrittenWarning
from recapture.support.files import is_disk_full, lack_of_space


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line.

    Given `arguments`, it is being called from another program, and leaves Ctrl-C to that program.
    """
    console.allow_any_letter()
    if arguments is None:
        # The libraries' objects live to the end. Searching them for garbage, as they load and
        # again at the exit, would take a fifth of a short command's time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        _run(arguments)
    except BaseException as ending:  # Typer exits on success too.
        if console.tell_deferred_errors() and isinstance(ending, SystemExit) and not ending.code:
            sys.exit(2)
        raise


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    """Print each warning once, though the option that raises it may be read many times."""
    if str(message) in shown:
        return
    shown.add(str(message))
    console.warn(str(message))
    if isinstance(message, UnwrittenWarning):
        console.defer_error(str(message))


def _run(arguments: Sequence[str] | None) -> None:
    """Run a command. A fault in the input or a full disk exits with 2, and any other with 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", RecaptureWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            with interruption.handled() if arguments is None else nullcontext():
                from recapture.cli.commands import app

                # Left to read sys.argv on Windows, Typer would take data[1].csv for a pattern.
                words = unquoted(sys.argv[1:] if arguments is None else arguments)
                app(args=words, prog_name="recapture")
        except RecaptureError as error:
            console.tell(f"Error: {error}")
            sys.exit(2)
        except MemoryError:
            console.tell("Error: there is not enough memory. Use fewer coefficients or draws.")
            sys.exit(1)
        except Exception as error:
            if os.environ.get("RECAPTURE_DEBUG"):
                raise
            if is_disk_full(error):
                console.tell(f"Error: {lack_of_space(error)}")
                sys.exit(2)
            console.tell(
                f"Error: recapture failed ({type(error).__name__}: {error}). This is a fault in "
                "the program; set RECAPTURE_DEBUG=1 for the details to report."
            )
            sys.exit(1)
