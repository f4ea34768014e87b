"""Ends a command in good order at Ctrl-C, a polite kill, or Cancel in QGIS.

Each is raised as a `KeyboardInterrupt` wherever the main thread is, so that every `finally` runs.
That may be in a call back from GDAL or other compiled code. There a `SystemExit` would end the
process on the spot, and any other exception is dropped. So it is raised again until it gets out.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

_SECONDS_BETWEEN_LOOKS = 0.1
# Compiled code prints an exception through these before it drops it.
_PRINTERS = ("excepthook", "unraisablehook")


@contextmanager
def stoppable() -> Iterator[None]:
    """A block that is stopped exits with 128 plus the number of the first signal."""
    asked: list[int] = []
    ended = threading.Event()
    # How the QGIS plugin cancels a run, since Windows has no SIGTERM to send.
    go_on = os.environ.get("SOILC_WHILE_EXISTS")

    def stop(number: int, frame: object) -> None:
        asked.append(number)
        for hook in _PRINTERS:
            setattr(sys, hook, lambda *_: None)
        # A second Ctrl-C does not wait for the clearing up.
        if not ended.is_set() and (number == signal.SIGINT or not _is_stopping()):
            raise KeyboardInterrupt

    def insist() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            if asked or (go_on and not Path(go_on).exists()):
                _thread.interrupt_main(signal.SIGTERM)

    watcher = threading.Thread(target=insist, daemon=True)
    with ExitStack() as undo:
        for hook in _PRINTERS:
            undo.callback(setattr, sys, hook, getattr(sys, hook))
        for number in (signal.SIGINT, signal.SIGTERM):
            # A shell's background job is meant to ignore Ctrl-C.
            if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
                undo.callback(signal.signal, number, signal.signal(number, stop) or signal.SIG_DFL)
        watcher.start()
        try:
            yield
        except BaseException as error:
            # A library may have turned the interrupt into an error of its own.
            succeeded = isinstance(error, SystemExit) and not error.code
            if succeeded or not asked:
                raise
            raise SystemExit(128 + asked[0]) from None
        finally:
            ended.set()
            watcher.join()


def _is_stopping() -> bool:
    """Whether this thread is clearing up after an interrupt."""
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
