"""The manual's examples run as written and print what it shows, and its names and links exist."""

import re
import runpy
import shlex
from functools import reduce

import manual
import pytest
from manual import PAGES, ROOT, spans, text_of
from servers import Servers

import recapture as rc
from recapture.cli import main

DOCS = ROOT / "docs"
each_page = pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "examples" / "README.md"], ids=lambda page: str(page.relative_to(ROOT))
)


def check_tag_loss(scope):
    estimates = scope["fit"].estimates
    assert ((estimates["estimate"] - [0.8, 0.5, 0.85]).abs() < 4 * estimates["se"]).all()
    phi, p, kept = estimates["estimate"]
    one_lost = rc.expected(scope["fit"], ["0D0S"])["probability"].item()
    assert one_lost == pytest.approx(phi**2 * (1 - p) * p * 2 * kept**2 * (1 - kept**2))
    with pytest.raises(rc.DataError, match="TagCount reads only D, S"):
        scope["tagged"].fit({"ch": ["D01"]})


FIRST_PAGES = ("README.md", "quickstart.md")


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, marks=() if p.name in FIRST_PAGES else pytest.mark.slow) for p in PAGES],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    scope, outputs = manual.run(page, tmp_path)
    for shown, printed, is_rough in outputs:
        assert manual.is_excerpt(shown, printed, is_rough), f"Shown:\n{shown}\nPrinted:\n{printed}"
    assert manual.pictures(page) <= {path.name for path in tmp_path.glob("*.png")}
    if page.name == "extending.md":
        check_tag_loss(scope)


@pytest.mark.calibration
@pytest.mark.parametrize(
    "page", list(filter(manual.has_slow_examples, PAGES)), ids=lambda p: p.name
)
def test_the_slow_examples_run_too(page, tmp_path):
    with Servers() as servers:
        scope, _ = manual.run(page, tmp_path, servers)
    if page.name == "components.md":
        assert scope["robust"].converged
        found = (
            scope["robust"].estimates.set_index("parameter").loc[["phi", "p", "R", "R'", "gamma"]]
        )
        assert ((found["estimate"] - [0.7, 0.5, 0.25, 0.4, 0.2]).abs() < 4 * found["se"]).all()


@pytest.mark.parametrize("script", sorted((ROOT / "benchmarks").glob("*.py")), ids=lambda p: p.name)
def test_the_benchmarks_find_what_they_import(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert runpy.run_path(str(script))["__doc__"]


@pytest.mark.parametrize(
    ("shown", "is_rough", "matches"),
    [
        ("phi 0.6310 2\nN 209,070\n", False, True),
        ("phi ...\n...\nend\n", False, True),
        ("phi 0.6320 2\n", False, False),
        ("phi 0.6309 3\n", False, False),
        ("phi 0.6309\n", False, False),
        ("phi ...\nend\n", False, False),
        ("end\n...\nphi ...\n", False, False),
        ("N 200,000\n", True, True),
        ("N 100,000\n", True, False),
    ],
)
def test_the_comparison_of_output(shown, is_rough, matches):
    assert manual.is_excerpt(shown, "phi  0.6309  2\nN  209,069\nend\n", is_rough) == matches


def options_of(command):
    own = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
    return own.union(*map(options_of, getattr(command, "commands", {}).values()))


@each_page
def test_what_the_prose_names_exists(page):
    options = options_of(manual.COMMANDS) | {"--help", "--some-name"}
    for span in spans(text_of(page)):
        if span.startswith("python "):
            assert all((ROOT / path).is_file() for path in re.findall(r"\w+/\w+\.py", span))
            continue
        assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", span)) <= options, span
        for names in re.findall(r"\b(?:rc\.|(?=plots\.))([\w.]*\w)", span):
            reduce(getattr, names.split("."), rc)
        if span.startswith("recapture ") and not re.match(r"recapture \w+ --", span):
            manual.parse(shlex.split(span))


def test_the_json_shown_has_real_keys(capsys):
    (shown,) = re.findall(r"```json\n(.*?)```", text_of(DOCS / "results.md"), re.DOTALL)
    walleye = str(ROOT / "examples" / "walleye.csv")
    with pytest.raises(SystemExit):
        main(["fit", walleye, "partial", "p(c*t)", "p(t)", "--test", "--average", "--json"])
    keys = re.compile(r'"(\w+)":')
    assert set(keys.findall(shown)) <= set(keys.findall(capsys.readouterr().out))


def test_the_table_of_plots_is_complete():
    table = "\n".join(re.findall(r"^\|.*", text_of(DOCS / "plots.md"), re.MULTILINE))
    listed = re.findall(r"`(\w+)\(", " ".join(manual.cells(table)["Function"]))
    assert set(listed) == set(rc.plots.__all__)


def anchors(page):
    prose = re.sub(manual.FENCE, "", text_of(page), flags=re.DOTALL | re.MULTILINE)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    assert [page.name for page in DOCS.glob("*.md") if f"(docs/{page.name})" not in readme] == []


def test_every_picture_is_shown_and_small():
    sizes = {path.name: path.stat().st_size for path in (DOCS / "images").iterdir()}
    assert set(sizes) == manual.SCREENSHOTS.union(*map(manual.pictures, PAGES))
    assert [name for name, size in sizes.items() if size > 40_000] == []


def test_the_warnings_are_quoted_as_the_program_words_them():
    source = "".join(map(text_of, (ROOT / "src").rglob("*.py")))
    source = re.sub(r'"\n\s*f?"', "", source)  # Joins the strings that run over lines.
    tables = re.findall(r"^\| Warning \|.*\n(?:\|.*\n)+", text_of(DOCS / "warnings.md"), re.M)
    quotes = [cell for table in tables for cell in manual.cells(table)["Warning"]]
    pieces = [piece.strip() for quote in quotes for piece in re.split(r"\.\.\.|<br>", quote)]
    assert pieces
    assert [piece for piece in pieces if piece not in source] == []


def test_the_family_shown_is_the_example_file():
    code = text_of(ROOT / "examples" / "poisson.py").partition('"""\n\n')[2]
    assert code in text_of(DOCS / "extending.md")


@pytest.mark.parametrize("name", ["architecture.md", "extending.md"])
def test_the_source_files_named_exist(name):
    files = {
        path.as_posix()
        for folder in ("src", "tests", "examples")
        for path in (ROOT / folder).rglob("*")
    }
    named = [
        span
        for span in spans(text_of(DOCS / name))
        if re.fullmatch(r"\w+(/\w+)*\.py|\w+(/\w+)+", span)
    ]
    assert named
    assert [span for span in named if not any(file.endswith(f"/{span}") for file in files)] == []
