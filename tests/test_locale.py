"""Month names are English in what is read and drawn, whatever locale a program has set."""

import calendar
import contextlib
import importlib.util
import locale

import pytest
from matplotlib import dates

import recapture as rc
from recapture.io.tables import column_roles as roles

SEASON = {
    "surveys": {"date": ["2024-10-01", "2024-10-20"], "survey": ["capture"] * 2},
    "captures": {"date": ["2024-10-01"], "tag": ["T1"]},
}


@pytest.fixture
def german(monkeypatch):
    """The real locale where it is installed, and everywhere a mock of what would follow it."""
    names = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
    monkeypatch.setattr(calendar, "month_name", ["", *names.split()])
    monkeypatch.setattr(calendar, "month_abbr", ["", *(name[:3] for name in names.split())])
    monkeypatch.setattr(dates.DateFormatter, "__call__", lambda *_: "01 Okt")
    before = locale.setlocale(locale.LC_TIME)
    with contextlib.suppress(locale.Error):
        locale.setlocale(locale.LC_TIME, "de_DE.UTF-8")
    yield
    locale.setlocale(locale.LC_TIME, before)


def test_months_are_read_in_english(german, file):
    imported_now = importlib.util.module_from_spec(roles.__spec__)
    roles.__spec__.loader.exec_module(imported_now)
    assert {imported_now.series_stem(name) for name in ("May", "October", "Dec")} == {"#"}
    data = rc.read(file("tag,date\na,1 May 2024\na,1 Oct 2024\na,1-Dec-2024\n"))
    assert data.intervals.tolist() == [153, 61]


def test_months_are_drawn_in_english(german):
    axis = rc.plots.timeline(rc.read_surveys(SEASON)).axes[0].xaxis
    assert "01 Oct" in [label.get_text() for label in axis.get_ticklabels()]
