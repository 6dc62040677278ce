"""Commands in the shells, pipes and code pages that users have."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from recapture.cli.windows import unquoted

SIMULATE = "simulate cjs 'phi(1) p(1)' --occasions 3"
LOST_CTRL_C = """
import signal, threading
from recapture.cli import interruption

class Collected:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

interruption._GRACE = 0
with interruption.handled():
    Collected()
    threading.Event().wait()
"""


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("'phi(t) p(.)' 'phi(.)' --json", ["phi(t) p(.)", "phi(.)", "--json"]),
        ("'gamma''(.) F'(1)' --fix='p[time=3]=0'", ["gamma''(.) F'(1)", "--fix=p[time=3]=0"]),
        ("--groups '96,'97 --sheet '98 F'(1)", ["--groups", "'96,'97", "--sheet", "'98", "F'(1)"]),
    ],
)
def test_single_quotes_that_cmd_passes_on(typed, meant):
    assert unquoted(typed.split()) == meant


def test_ctrl_c_stops_a_command_even_if_its_exception_is_lost():
    ended = subprocess.run([sys.executable, "-c", LOST_CTRL_C], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stderr.splitlines()) == (130, [b"Stopped."])


def test_a_closed_pipe_costs_no_report(run, walleye, monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as closed, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed)
        assert run("describe {} --report r.html", walleye.source.name).err == ""
    assert "10,077 animals" in Path("r.html").read_text(encoding="utf-8")


def test_names_in_printed_data_survive_a_code_page(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        run(f"{SIMULATE} --releases Ω=5 --releases b=5")
    assert "111,5,Ω" in pipe.buffer.getvalue().decode()


def test_a_list_too_long_for_a_files_name(run):
    values = ",".join(["0." + "1" * 150] * 3)
    line = f"{SIMULATE} --releases 5 --occasion-covariates x={values} --out s.csv --json"
    Path("s.csv").touch()
    assert run(line).json["occasion_covariates"] == ["x"]
