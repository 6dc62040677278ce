"""The examples in the README and the docs run as written."""

import math
import re
import shlex
import shutil
from pathlib import Path

import pytest

import recapture as rc
from recapture.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    parts = (part.strip() for line in lines for part in line.split("&&"))
    return [shlex.split(part)[1:] for part in parts if part.startswith("recapture ")]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or commands(p)], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == 0
    exec("\n".join(blocks(page, "python")), {"__name__": "example"})
    printed = capsys.readouterr().out
    assert printed
    if page.name == "README.md":
        assert blocks(page, "text")[0].removesuffix("...\n") in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_component_in_the_docs_is_right():
    code, scope = blocks(ROOT / "docs" / "components.md", "python")[-1], {"rc": rc}
    exec(code, scope)
    estimates = scope["fit"].estimates
    assert ((estimates["estimate"] - [0.8, 0.5, 0.85]).abs() < 4 * estimates["se"]).all()
    parts = (rc.Survival(0.8), rc.Capture(0.5), scope["TagLoss"](0.9), scope["TagCount"]())
    one_lost = rc.Model(*parts).fit({"ch": ["D0S"]})
    assert math.exp(one_lost.loglik) == pytest.approx(0.8**2 * 0.5**2 * 2 * 0.81 * 0.19)
    with pytest.raises(rc.DataError, match="TagCount reads only D, S"):
        rc.Model(*parts).fit({"ch": ["D01"]})
