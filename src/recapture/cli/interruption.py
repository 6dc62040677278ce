"""Ctrl-C ends a command soon, with one line and the exit code 130.

KeyboardInterrupt alone does not: it is lost if raised in JAX's callback from the garbage collector,
may come out of an import as another error, and leaves Python to wait for a compiler, or to crash.
"""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace

_GRACE = 2.0  # seconds in which the command may tidy up and end by itself
_ending = SimpleNamespace(advice="", code=130)


def advise(sentence: str) -> None:
    """Set a sentence to print after "Stopped." if Ctrl-C ends the command."""
    _ending.advice = sentence


def expect() -> None:
    """Make Ctrl-C exit with code 0, for a command that is meant to run until then."""
    _ending.code = 0


class _Watch:
    """Ends the process after Ctrl-C: at exit, or from a thread once the grace period is over.

    The thread listens on a socket, to which Python writes each signal at once, even while the main
    thread is compiling.
    """

    def __init__(self) -> None:
        self.has_come, self.is_at_work, self._lock = False, True, threading.Lock()
        self._reader, self.writer = socket.socketpair()
        self.writer.setblocking(False)
        threading.Thread(target=self._end_after_grace, daemon=True).start()
        atexit.register(self._end)  # It is registered early, so it runs after later handlers.

    def interrupt(self, *_: object) -> None:
        """Handle SIGINT, only once, so that a second Ctrl-C cannot break into the tidying up."""
        if not self.has_come:
            self.has_come, sys.unraisablehook = True, lambda _: None
            self.writer.send(bytes([signal.SIGINT]))  # An event loop may have taken the wake-up fd.
            if self.is_at_work:
                raise KeyboardInterrupt

    def _end(self) -> None:
        """If Ctrl-C has come, say so and exit at once, without waiting for other threads."""
        with self._lock:
            if not self.has_come:
                return
            with suppress(Exception):  # There may be no terminal left to tell.
                if "rich.progress" in sys.modules:
                    _clear_bar()
                print(f"Stopped. {_ending.advice}".strip(), file=sys.__stderr__, flush=True)
            os._exit(_ending.code)

    def _end_after_grace(self) -> None:
        while self._reader.recv(1) != bytes([signal.SIGINT]):
            pass
        time.sleep(_GRACE)
        self.has_come = True
        self._end()


def _clear_bar() -> None:
    """Erase any progress bar from the terminal, and show the cursor again."""
    from rich.console import Console
    from rich.control import Control
    from rich.segment import ControlType

    steps = ControlType.CARRIAGE_RETURN, ControlType.SHOW_CURSOR
    if (console := Console(file=sys.__stderr__)).is_terminal:
        console.control(Control((ControlType.ERASE_IN_LINE, 2), *steps))


@contextmanager
def handled() -> Iterator[None]:
    """Take over Ctrl-C while a command runs, and for the rest of the process.

    The handler stays after the block, since shutdown may have threads and workers to wait for.
    """
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Leave SIGINT as it is: a background job, for one, is told to ignore it.
        return
    # After an abrupt end, loky's tracker tidies up for us, and need not say so.
    filters = os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))
    watch = _Watch()
    signal.set_wakeup_fd(watch.writer.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, watch.interrupt)
    try:
        yield
    finally:
        watch.is_at_work = False
        if watch.has_come:
            sys.exit(_ending.code)  # in place of whatever error the interrupt became
