"""An output that cannot be written costs none of the others."""

import errno
import io
import json
import os
import sys
from pathlib import Path

import pytest

import recapture as rc
from recapture.app.messages import message_of

NO_SPACE = "cannot be written (No space left on device)"
STUDY = "plan study cjs 'phi(0.8) p(0.6)' --occasions 3 --releases 100 --seed 1 --replicates 4"


def no_space():
    return OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def fill(tmp_path, monkeypatch):
    """Makes the folder `full`. Once filled, a write there puts down a few bytes and fails."""
    (folder := tmp_path / "full").mkdir()
    usual, room = Path.open, [None]

    class Cramped(io.FileIO):
        def write(self, content):
            if room[0] is None or len(content) <= room[0]:
                return super().write(content)
            super().write(content[:5])
            raise no_space()

    def opened(path, mode="r", *others, **named):
        is_cramped = mode in ("xb", "ab") and path.resolve().parent == folder.resolve()
        return Cramped(path, mode) if is_cramped else usual(path, mode, *others, **named)

    monkeypatch.setattr(Path, "open", opened)
    return lambda largest=0: room.__setitem__(0, largest)


def contents():
    return {path.name: path.read_bytes() for path in Path("full").iterdir()}


def test_results_are_printed_and_reported_though_they_cannot_be_saved(
    run, fill, walleye, monkeypatch
):
    monkeypatch.setattr("recapture.output.report.of_results.picture", lambda *_, **__: [])  # slow
    line = "fit {} partial --save full/kept"
    printed, before = run(line, walleye.source.name).out, contents()
    fill()
    found = run(f"{line} --report full/r.csv --report r.csv", walleye.source.name, code=2)
    assert found.out == printed and contents() == before and Path("r.csv").exists()
    assert all(f"{Path('full', name)}: {NO_SPACE}" in found.err for name in ("kept", "r.csv"))
    assert json.loads(run(f"{line} --json", walleye.source.name, code=2).out)["models"]
    assert run("describe full/kept").err == ""  # and no error lingers


def test_rows_set_aside_and_conversions(run, fill, file):
    fill()
    path = file("tag,site,time\na,R,1\na,A,2\na,A,3\n")
    found = run("convert {} out.csv --sites R,A --set-aside full/aside.csv", path, code=2)
    assert f"aside.csv: {NO_SPACE}" in found.err and Path("out.csv").exists()
    assert f"out.inp: {NO_SPACE}" in run("convert out.csv full/out.inp", code=2).err
    assert not contents()


@pytest.mark.parametrize("name", ["stdout", "stderr"])
def test_a_full_stream_costs_no_other_output(run, file, monkeypatch, name):
    class Full(io.TextIOWrapper):
        def write(self, words):
            raise no_space()

    path = file("ch,freq\n110,2\n101,3\n011,0\n")  # The count of 0 gives a warning.
    with Full(Path(os.devnull).open("wb")) as full, monkeypatch.context() as patch:
        patch.setattr(sys, name, full)
        found = run("describe {} --report r.html", path, code=2)
    assert Path("r.html").exists()
    assert f"Standard output {NO_SPACE}" in found.err or "5 animals" in found.out


def test_a_study_outlasts_its_disk_and_resumes(run, fill):
    printed = run(STUDY).out
    fill()
    found = run(f"{STUDY} --out full/study", code=2)
    assert found.out == printed and f"study: {NO_SPACE}" in found.err and not contents()
    fill(None)
    run(f"{STUDY} --replicates 2 --out full/study")
    before = contents()
    fill()
    assert run(f"{STUDY} --out full/study", code=2).out == printed and contents() == before
    fill(None)
    assert run(f"{STUDY} --out full/study").out == printed


def test_a_full_temporary_folder_is_no_fault_in_the_program(run, walleye, monkeypatch):
    def refuse(*_):
        raise no_space()

    monkeypatch.setattr("openpyxl.Workbook.save", refuse)
    monkeypatch.setattr("openpyxl.Workbook.create_sheet", refuse)
    assert "the disk is full" in run("convert {} w.xlsx", walleye.source.name, code=2).err
    with pytest.raises(rc.DataError, match=r"w\.xlsx: cannot be written"):
        rc.write_report(walleye, "w.xlsx")
    assert "the disk is full" in message_of(no_space())
