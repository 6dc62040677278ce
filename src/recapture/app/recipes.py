"""Recipes: functions from what was typed in a form to the call of the library that does it."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, cast

from recapture.app import forms
from recapture.app.calls import RC, Call, File, Member, Name, call, model_call
from recapture.app.forms import Form
from recapture.core.registry import family_called
from recapture.errors import RecaptureError
from recapture.support.typed_values import has_effect, with_effect, words

Typed = Mapping[str, str]


def reading(source: str, kind: Any, extras: Mapping[str, str], typed: Typed) -> Call:
    """The call that reads the file `source` as data of class `kind`. `extras` are paths by role."""
    if kind.reading_options is not None:
        *owners, function = kind.reader.split(".")
        form = Form(typed, forms.reading(kind))
        answers = {name: form.text(name) for name in kind.reading_options}
        return call(reduce(Member, owners, cast(Any, RC)), function, File(source), **answers)
    form = Form(typed, forms.READING)
    texts = ("groups", "covariates", "categories", "sheet", "sites", "removing")
    options: dict[str, Any] = {name: form.text(name) for name in texts}
    options["occasion_covariates"] = {
        n: words(v) for n, v in form.pairs("occasion_covariates").items()
    }
    if options["occasion_covariates"] and "occasion_covariates" in extras:
        raise RecaptureError("Give the occasion covariates in the field or in a file, not both.")
    options |= {role: File(extras[role]) for role in forms.EXTRA_FILES if role in extras}
    return call(
        RC,
        "read",
        File(source),
        intervals=form.numbers("intervals"),
        occasions=form.whole("occasions"),
        live_dead=form.ticked("live_dead"),
        columns=form.pairs("column"),
        **options,
    )


def model(typed: Typed) -> Call:
    """The call that builds a model from its family, notation, fixed cells, links and lock."""
    form, family = Form(typed, forms.MODEL), family_called(typed["family"])
    lock = model_call(family_called(family.locks), typed["lock"]) if typed.get("lock") else None
    options = {"fix": form.pairs("fix"), "link": form.pairs("link"), "lock": lock}
    notation = typed.get("notation", "")
    return model_call(family, notation, conditional=form.ticked("conditional"), **options)


def _sample(typed: Typed, data: Name, _: list[Name]) -> Call:
    form = Form(typed, forms.SAMPLING)
    counts = {name: form.whole(name) for name in ("chains", "draws", "warmup")}
    options = {"prior": form.pairs("prior"), "seed": form.whole("seed", is_needed=True)}
    return call(
        model(typed),
        "sample",
        data,
        **options,
        **counts,
        target_accept=form.number("target_accept"),
    )


def _check(typed: Typed, _: Name, of: list[Name]) -> Call:
    form = Form(typed, forms.CHECK)
    return call(RC, "check", of[0], **{name: form.whole(name, True) for name in forms.CHECK})


def _with_c_hat(typed: Typed, fit: Name) -> Any:
    c_hat = float(typed.get("c_hat") or 1)
    return fit if c_hat == 1 else call(fit, "with_c_hat", c_hat)


def _area(typed: Typed, _: Name, of: list[Name]) -> Call:
    form = Form(typed, forms.AREA)
    by_level = "=" in typed.get("efficiency", "")
    efficiency = form.named_numbers("efficiency") if by_level else form.number("efficiency")
    return call(of[0], "area_under_curve", efficiency=efficiency, survey_life=form.number("life"))


def _allocate(typed: Typed, *_: Any) -> Call:
    form = Form(typed, forms.ALLOCATION)
    needed = ("abundance", "shares", "capture_cost", "classify_cost")
    for name in (key for key in needed if not form.text(key)):
        raise RecaptureError(f'Fill in "{forms.ALLOCATION[name].label}".')
    return call(
        RC,
        "allocate",
        shares=form.named_numbers("shares"),
        catchability=form.lists("catchability"),
        shares_known=form.ticked("shares_known"),
        **{name: form.numbers(name) for name in ("capture_cost", "classify_cost")},
        **{name: form.number(name) for name in ("abundance", "budget", "cv", "fixed_cost")},
    )


def _power(typed: Typed, *_: Any) -> Call:
    """The call of `power` if there is a null model; else of `precision_curves` or `precision`."""
    form, family = Form(typed, forms.POWER), family_called(typed["family"])
    truth, true, null = typed.get("truth", ""), form.pairs("true"), form.text("null")
    effects, fitted = form.numbers("effect"), model_call(family, typed.get("model", ""))
    if has_effect(truth, null or "", *true.values()) != bool(effects):
        raise RecaptureError('"Values of effect" goes with the word effect in a true value.')

    def scenario(effect: float, size: float | None = None) -> Call:
        return call(
            RC,
            "Scenario",
            model_call(family, with_effect(truth, effect)),
            values={cells: with_effect(text, effect) for cells, text in true.items()},
            occasions=form.whole("occasions", is_needed=True),
            releases=form.animals("releases"),
            abundance=form.animals("abundance"),
            size=size,
        )

    def by_effect(make: Callable[[float], Call]) -> Any:
        """A function of the effect, written as a dict's `get`; or one call if there are none."""
        return Member({value: make(value) for value in effects}, "get") if effects else make(0)

    sizes = form.sizes("size")
    if null is not None:
        reduced = by_effect(lambda value: model_call(family, with_effect(null, value)))
        return call(
            RC,
            "power",
            by_effect(scenario),
            reduced,
            fitted,
            effects=effects,
            sizes=sizes,
            alpha=form.number("alpha"),
        )
    if effects or len(sizes or ()) > 1:
        return call(
            RC, "precision_curves", by_effect(scenario), fitted, effects=effects, sizes=sizes
        )
    return call(RC, "precision", scenario(0, form.number("size")), fitted)


# Each kind of step's recipe. It takes the form's text, and the variables of the data and of the
# models that the step rests on.
RECIPES: dict[str, Callable[[Typed, Name, list[Name]], Call]] = {
    "fit": lambda typed, data, _: call(model(typed), "fit", data),
    "sample": _sample,
    "check": _check,
    "profile": lambda typed, _, of: call(_with_c_hat(typed, of[0]), "profile"),
    "derive": lambda typed, _, of: call(_with_c_hat(typed, of[0]), "derive", typed["expression"]),
    "area": _area,
    "anodev": lambda _, data, of: call(RC, "anodev", data, *(Member(step, "model") for step in of)),
    "paired": lambda typed, data, _: call(
        RC, "paired_release", data, typed["treatment"], typed["control"]
    ),
    "allocate": _allocate,
    "power": _power,
}
