"""Names in scripts that Matplotlib's font lacks, on a machine with only the fonts made here."""

import io
import warnings
from pathlib import Path

import matplotlib
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from recapture.output.report.items import picture
from recapture.plots.style import panels

CHINESE, KOREAN = "体重", "무게"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a font of triangles, which Matplotlib's own list of fonts does not have."""
    manager, installed = font_manager.fontManager, []
    bundled = Path(matplotlib.get_data_path())
    fonts = [font for font in manager.ttflist if Path(font.fname).is_relative_to(bundled)]
    monkeypatch.setattr(manager, "ttflist", fonts)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: list(installed))

    def install(family, letters):
        pen = TTGlyphPen(None)
        pen.moveTo((100, 0))
        pen.lineTo((500, 800))
        pen.lineTo((900, 0))
        pen.closePath()
        glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
        font = FontBuilder(1000)
        font.setupGlyphOrder(list(glyphs))
        font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
        font.setupGlyf(glyphs)
        font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
        font.setupHorizontalHeader(ascent=800, descent=-200)
        font.setupNameTable({"familyName": family, "styleName": "Regular", "psName": family})
        font.setupOS2(usWeightClass=400)
        font.setupPost()
        font.save(path := str(tmp_path / f"{family}.ttf"))
        installed.append(path)

    (damaged := tmp_path / "damaged.ttf").write_bytes(b"no font")
    installed.append(str(damaged))
    return install


def plot(name):
    figure, (panel,) = panels(1, (2, 1))
    panel.set_xticks([0], [name])
    panel.set_yticks([])
    return figure


def test_letters_come_from_whichever_installed_fonts_have_them(install):
    install("TestHan", CHINESE)
    install("TestHangul", KOREAN)
    figure, files = plot(f"{CHINESE} {KOREAN} g"), {}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # Matplotlib warns of each box that it draws.
        for ending in ("png", "svg", "pdf"):
            figure.savefig(content := io.BytesIO(), format=ending)
            files[ending] = content.getvalue()
    for ending in ("svg", "pdf"):
        assert b"TestHangul" in files[ending] and b"LastResort" not in files[ending]


def test_a_missing_font_is_told_once_and_found_when_installed(install):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        shown = [picture("Mass", plot, KOREAN) for _ in range(2)]
    (warning,) = raised
    assert "Korean letters" in str(warning.message) and "fonts-noto-cjk" in str(warning.message)
    assert shown[1][1].words == str(warning.message)  # Reports and the workbench show it too.
    install("TestLater", KOREAN)
    assert len(picture("Mass", plot, KOREAN)) == 1


def test_ordinary_names_cause_no_search(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", None)
    plot("größe Ω").savefig(io.BytesIO())
