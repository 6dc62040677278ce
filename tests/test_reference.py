"""Every public name has a whole docstring, and its examples run and print what they show."""

import contextlib
import doctest
import inspect
import re
import shutil

import manual
import pandas as pd
import pytest

import recapture as rc
from recapture.hmm.components.base import Component
from recapture.inference.model import BaseModel
from recapture.support.public import PublicMembers, own_members, public_names

NAMED = {name: getattr(rc, name) for name in rc.__all__ if name != "plots"}
NAMED |= {f"plots.{name}": getattr(rc.plots, name) for name in rc.plots.__all__}
CLASSES = [thing for thing in NAMED.values() if isinstance(thing, type)]
MEMBERS = {
    f"{kind.__name__}.{name}": (kind, getattr(kind, name, None))
    for kind in CLASSES
    if issubclass(kind, PublicMembers)
    for name in own_members(kind, CLASSES)
}
CALLED = NAMED | {
    name: member for name, (_, member) in MEMBERS.items() if inspect.isfunction(member)
}
CALLED |= {name: member for name, (_, member) in MEMBERS.items() if inspect.ismethod(member)}
PAGE = manual.text_of(manual.ROOT / "docs" / "reference.md")
PRELUDES = {part["kind"]: part["body"] for part in re.finditer(manual.FENCE, PAGE, re.S | re.M)}


def listed(text, heading):
    section = re.search(rf"^{heading}:\n((?:    .*\n?)+)", text, re.MULTILINE)
    return set(re.findall(r"^    \*{0,2}(\w+):", section[1], re.MULTILINE)) if section else set()


@pytest.mark.parametrize("name", CALLED)
def test_it_says_what_it_takes_and_returns_and_has_an_example(name):
    thing = CALLED[name]
    text = inspect.cleandoc(thing.__doc__ or "")
    assert "Examples:\n    >>> " in text
    if not isinstance(thing, type):
        signature = inspect.signature(thing)
        assert listed(text, "Args") == set(signature.parameters) - {"self"}
        assert ("Returns:" in text) == (signature.return_annotation is not None)
    elif is_made_by_users(thing):
        # What a public base class describes need not be said again.
        bases = [base for base in CLASSES if issubclass(thing, base)]
        described = set().union(*(listed(inspect.cleandoc(b.__doc__), "Args") for b in bases))
        taken = set(inspect.signature(thing).parameters)
        assert (
            taken & set(public_names(thing)) <= described if is_plain(thing) else taken <= described
        )


def is_plain(kind):
    """Its other arguments are internal."""
    return kind in (rc.Axis, rc.Parameter)


def is_made_by_users(kind):
    return is_plain(kind) or issubclass(kind, BaseModel | Component | rc.Scenario)


@pytest.mark.parametrize("name", sorted(set(MEMBERS) - set(CALLED)))
def test_each_attribute_is_described(name):
    kind, member = MEMBERS[name]
    if hasattr(member, "__get__"):
        assert member.__doc__ or inspect.getdoc(member)
    else:
        text = inspect.cleandoc(kind.__doc__)
        assert name.partition(".")[2] in listed(text, "Attributes") | listed(text, "Args")


def test_completion_offers_only_public_names(walleye):
    assert {"animals", "to_frame"} <= set(dir(walleye)) and len(dir(walleye)) < 15
    assert "fingerprint" not in dir(walleye) and walleye.fingerprint


class Names(dict):
    """The reference's shared names, each made when an example first uses it."""

    def __missing__(self, name):
        lines = "".join(PRELUDES.values()).splitlines()
        if not (line := next((line for line in lines if line.startswith(f"{name} = ")), None)):
            raise KeyError(name)
        exec(line, {"rc": rc}, self)
        return self[name]


SHARED = Names()
SHARED_NAMES = re.findall(r"^(\w+) = ", "".join(PRELUDES.values()), re.MULTILINE)


def example(name):
    code = "".join(
        e.source for e in doctest.DocTestParser().get_examples(CALLED[name].__doc__ or "")
    )
    marks = [pytest.mark.calibration] if re.search(r"\bsalmon\b", code) else []
    return pytest.param(name, code, marks=marks, id=name)


@pytest.mark.parametrize(("name", "code"), list(map(example, CALLED)))
def test_its_examples_run(name, code, tmp_path):
    shutil.copytree(manual.ROOT / "examples", tmp_path / "examples")
    with (
        contextlib.chdir(tmp_path),
        pd.option_context("display.max_columns", 20, "display.width", 200),
    ):
        used = [shared for shared in SHARED_NAMES if re.search(rf"(?<![\w./]){shared}\b", code)]
        names = {"rc": rc, "__name__": "example"} | {shared: SHARED[shared] for shared in used}
        examples = doctest.DocTestParser().get_doctest(
            CALLED[name].__doc__ or "", names, name, None, 0
        )
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        failed, tried = runner.run(examples, out=(report := []).append)
    assert tried and not failed, "".join(report)
