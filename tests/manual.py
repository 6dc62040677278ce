"""Runs the examples of a page of the manual, from top to bottom, in a folder that has `examples`.

`python tests/manual.py [PAGE ...]` redraws the pictures in docs/images. docs/contributing.md says
how to mark up an example.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import pandas as pd
import typer
from PIL import Image

from recapture.cli import main
from recapture.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCREENSHOTS = {"workbench.png"}
COMMANDS = typer.main.get_command(app)

FENCE = r"^```(?P<kind>[^\n]*)\n(?P<body>.*?)^```$"
_MARKED_TABLE = r"(?P<marks>(?:^<!-- [^\n]* -->\n)+)\n(?P<table>(?:^\|[^\n]*\n)+)"
_PARTS = re.compile(f"{FENCE}|{_MARKED_TABLE}", re.DOTALL | re.MULTILINE)

# Stand-ins for the reader's own files.
_OWN_FILES = {
    "dipper.inp": "110 3 1;\n101 1 2;\n011 2 2;\n100 4 5;\n",
    "ducks.inp": "110 1 1.2 27;\n101 1 1.1 26;\n011 1 1.4 29;\n",
    "moves.csv": "ch,freq\nAB0B,9\nA00B,6\nBB00,8\n0B0B,7\n0A00,9\nB00B,5\n0A0B,4\n",
    "gaps.csv": "ch,mass,sex\n110,41,F\n101,,M\n011,45,\n111,52,M\n100,47,F\n",
    "export.csv": "tag,site,time\n"
    + "".join(
        f"{way}-{fish},{site},{day}\n"
        for way in range(8)
        for fish in range(3)
        for day, site in enumerate(["LEMTRP", "LLR", "GRJ", "GOJ"])
        if (2 * way + 1) >> day & 1
    ),
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def spans(text):
    return re.findall(r"`([^`\n]+)`", re.sub(FENCE, "", text, flags=re.DOTALL | re.MULTILINE))


def cells(table):
    """Each column's cells, by its heading."""
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in table.splitlines()]
    columns = zip(
        *([cell.strip().replace(r"\|", "|") for cell in row] for row in rows), strict=True
    )
    return {heading: own for heading, _, *own in columns}


def pictures(page):
    return set(re.findall(r"!\[.*?\]\((?:docs/)?images/(.*?)\)", text_of(page))) - SCREENSHOTS


def parse(words):
    """Check a command's options without running it."""
    command, arguments = COMMANDS, words[1:]
    while arguments[:1] == ["--plugin"]:
        arguments = arguments[2:]
    while arguments and hasattr(command, "commands") and not arguments[0].startswith("-"):
        command = command.commands[arguments.pop(0)]
    if arguments and not {"--help", "--version"} & set(arguments):
        command.make_context("recapture", arguments)


def _check_other_program(words):
    match words:
        case ["pip", "install", target]:
            project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
            path, *extras = re.split(r"[\[,]", target.removesuffix("]"))
            assert path == "."
            assert set(extras) <= set(project["optional-dependencies"])
        case ["dask", program, *arguments]:
            module = __import__(f"distributed.cli.dask_{program}", fromlist=["main"])
            module.main.make_context(program, arguments)
        case ["python", script, *_] if "/" in script:
            assert (ROOT / script).is_file()
        case _:
            assert words[0] in (
                "python",
                "python3",
                "source",
                "pytest",
                "sphinx-build",
                ".ci/run",
            ), words


def _run(words):
    try:
        main(words[1:])
    except SystemExit as stop:
        return stop.code


def _command(line, servers, is_slow=False):
    assert not re.search(r"(^|\s)'", line), f"Windows needs double quotes: {line}"
    words = shlex.split(line, comments=True)
    if words[0] != "recapture":
        _check_other_program(words)
        if servers and words[0] == "dask":
            servers.start_dask(words)
    elif not servers and (is_slow or "app" in words or "--scheduler" in words):
        parse(words)
    elif "app" in words:
        servers.visit_workbench(words)
    else:
        assert _run(servers.at_home(words) if servers else words) == 0, line


def _only_bind(models, data, **_):
    """In place of fitting: builds each model's design on the data, which compiles nothing."""
    for model in models:
        model.bind(data)
    raise typer.Exit


def _table(marks, table, scope, servers):
    for verb, heading, start in re.findall(r"<!-- (run|bind) ([^:\n]+?)(?:: (.*))? -->", marks):
        examples = [
            own for own in spans("\n".join(cells(table)[heading])) if re.search(r"[(. ]|^--", own)
        ]
        assert examples, heading
        fitting = mock.patch("recapture.studies.model_sets.fit_all", _only_bind)
        for example in examples:
            with fitting if verb == "bind" and not servers else contextlib.nullcontext():
                if not start:
                    exec(example, scope)
                elif example.startswith("recapture "):
                    _command(example, servers)
                elif example.startswith(("--", '"')):
                    _command(f"{start} {example}", servers)
                else:
                    _command(f'{start} "{example}"', servers)


def _example(kind, body, scope, servers):
    if kind == "python" or (servers and kind == "python slow"):
        exec(body, scope)
    elif kind == "python slow":
        compile(body, "example", "exec")
    else:
        for line in re.split(r"\n|&&", body.strip()):
            _command(line, servers, is_slow=kind == "sh slow")


def _same_word(shown, printed, is_rough):
    if shown == printed or set(shown) == set(printed) == {"-"}:
        return True
    if not all(re.fullmatch(r"-?\d[\d,]*(\.\d+)?,?", word) for word in (shown, printed)):
        return False
    one, other = (float(word.replace(",", "")) for word in (shown, printed))
    decimals = len(shown.rstrip(",").partition(".")[2])
    slack = 1.5 * 10**-decimals if decimals else 1e-4 * abs(one)
    return abs(one - other) <= max(slack, abs(one) / 3 * is_rough)


def _same_line(shown, printed, is_rough):
    ours, theirs = shown.split(), printed.split()
    if ours[-1:] == ["..."]:
        ours, theirs = ours[:-1], theirs[: len(ours) - 1]
    return len(ours) == len(theirs) and all(
        _same_word(*pair, is_rough) for pair in zip(ours, theirs, strict=True)
    )


def is_excerpt(shown, printed, is_rough=False):
    """Whether the lines shown were printed, in order, with gaps only where `...` says so."""
    lines = printed.splitlines()
    for run in re.split(r"^\.\.\.\n", shown, flags=re.MULTILINE):
        wanted = run.splitlines()
        for start in range(len(lines) - len(wanted) + 1):
            pairs = zip(wanted, lines[start:], strict=False)
            if all(_same_line(*pair, is_rough) for pair in pairs):
                lines = lines[start + len(wanted) :]
                break
        else:
            return False
    return True


def has_slow_examples(page):
    return bool(re.search(r"^(```\w+ slow|<!-- bind |recapture app|dask )", text_of(page), re.M))


def run(page, folder, servers=None):
    """Give the Python examples' variables, and each `output` block beside what was printed.

    Without `servers`, the slow examples are only parsed or built.
    """
    shutil.copytree(ROOT / "examples", folder / "examples")
    for name, content in _OWN_FILES.items():
        (folder / name).write_text(content)
    scope, outputs, printed = {"__name__": "example"}, [], io.StringIO()
    with (
        contextlib.chdir(folder),
        pd.option_context("display.max_columns", 20, "display.width", 200),
    ):
        for part in _PARTS.finditer(text_of(page)):
            kind, body = part["kind"], part["body"]
            if kind in ("output", "output rough"):
                outputs.append((body, printed.getvalue(), kind == "output rough"))
            elif kind in (None, "python", "python slow", "sh", "sh slow") or body.startswith(
                "recapture "
            ):
                printed = io.StringIO()
                try:
                    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                        if kind is None:
                            _table(part["marks"], part["table"], scope, servers)
                        else:
                            _example(kind, body, scope, servers)
                except Exception as error:
                    error.add_note(f"It printed:\n{printed.getvalue()[-2000:]}")
                    raise
            else:
                assert "--  --" not in body, f"Mark printed tables as output:\n{body}"
    return scope, outputs


def redraw(pages):
    for page in filter(pictures, pages):
        with tempfile.TemporaryDirectory() as folder:
            run(page, Path(folder))
            for name in sorted(pictures(page)):
                picture = Image.open(Path(folder) / name).convert("RGB").quantize(256)
                picture.save(ROOT / "docs" / "images" / name, optimize=True)
                print(name)


if __name__ == "__main__":
    redraw([Path(name).resolve() for name in sys.argv[1:]] or PAGES)
