"""A command that is told to stop does so, and clears up, wherever the signal finds it."""

import os
import signal
import subprocess
import sys
import time

import pytest

from soilc_geo.commands.stopping import stoppable
from synthetic import project, save

# Runs `soilc`, and in place of the models is sent a signal at the given place.
SIGNALLED = """
import ctypes, logging, signal, sys, time
import rasterio
from soilc_geo import pipeline
from soilc_geo.commands.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
place, number = sys.argv.pop(1), int(sys.argv.pop(1))

def send(*_):
    signal.raise_signal(number)

def in_a_message_from_gdal():
    log = logging.getLogger("rasterio._env")
    log.setLevel(logging.DEBUG)
    log.addFilter(lambda record: record.levelno >= logging.INFO and send())
    try:
        rasterio.open("no such file.tif")
    except rasterio.RasterioIOError:
        pass

def in_a_call_from_c():
    ctypes.CFUNCTYPE(None)(send)()

def where_it_becomes_another_error():
    try:
        send()
    except BaseException:
        pass
    raise ImportError

def models(*_, **__):
    globals()[place]()
    for _ in range(3000):
        time.sleep(0.01)
    sys.exit("The run went on.")

pipeline.run_models = models
main()
"""


@pytest.mark.parametrize(
    ("place", "number"),
    [
        ("in_a_message_from_gdal", signal.SIGTERM),
        ("in_a_call_from_c", signal.SIGINT),
        ("where_it_becomes_another_error", signal.SIGTERM),
    ],
)
def test_a_run_stops_quietly_and_leaves_nothing(tmp_path, place, number):
    file = save(project(), tmp_path)
    command = [sys.executable, "-c", SIGNALLED, place, str(int(number)), "run", file]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 128 + number, ended.stderr
    assert "Traceback" not in ended.stderr
    assert not (tmp_path / "results").exists()


def wait(seconds):
    for _ in range(round(seconds * 100)):
        time.sleep(0.01)


def test_cancel_does_not_interrupt_the_clearing_up(tmp_path, monkeypatch):
    monkeypatch.setenv("SOILC_WHILE_EXISTS", str(tmp_path / "gone"))
    cleared = []
    with pytest.raises(SystemExit) as ended, stoppable():
        try:
            wait(30)
        finally:
            wait(0.35)
            cleared.append(True)
    assert (ended.value.code, cleared) == (128 + signal.SIGTERM, [True])


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_background_job_still_ignores_ctrl_c():
    earlier = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with stoppable():
            assert signal.getsignal(signal.SIGINT) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGINT, earlier)


def test_a_caller_gets_its_handlers_back():
    def handlers():
        signals = map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))
        return [*signals, sys.excepthook, sys.unraisablehook]

    before = handlers()
    with pytest.raises(SystemExit), stoppable():
        signal.raise_signal(signal.SIGTERM)
    assert handlers() == before
