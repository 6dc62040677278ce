"""The page on which models are ranked, read, tested, averaged and checked."""

from functools import partial
from typing import Any

from shiny import reactive, ui

from recapture.app import exports, forms
from recapture.app.pages.sidebar import FAMILIES
from recapture.app.project import ModelSet, Step
from recapture.app.view import View, button, distinct, fields_of, hint, problems
from recapture.assessment.comparison import compare
from recapture.errors import RecaptureError
from recapture.output.report import of_results, of_studies
from recapture.output.report.items import Item

_OF_FITS = {"aicc": "(Q)AICc", "bic": "(Q)BIC"}
_OF_POSTERIORS = {
    "dic": "DIC",
    "dic_pv": "DIC, pV",
    "waic": "WAIC",
    "loo": "LOO",
    "bayes": "Bayes",
}
_NONE_YET = "There are no results yet. Fit or sample some models on the page Models."


def layout() -> Any:
    settings = ui.div(
        ui.div(ui.input_select("set", "Models", {}), class_="rc-wide"),
        ui.div(ui.input_select("model", "Model shown", {}), class_="rc-wider"),
        ui.output_ui("how", class_="rc-row"),
        class_="rc-row rc-settings",
    )
    check = ui.div(
        *fields_of("check", forms.CHECK),
        button("check", "Check the model shown", True),
        class_="rc-row",
    )
    tabs = ui.navset_card_underline(
        ui.nav_panel("Ranking", ui.output_ui("ranking")),
        ui.nav_panel(
            "Estimates",
            ui.output_ui("estimates"),
            ui.output_ui("further"),
            ui.output_ui("derived"),
            ui.output_ui("details"),
        ),
        ui.nav_panel("Plots", ui.output_ui("pictures")),
        ui.nav_panel(
            "Tests", ui.output_ui("tests"), ui.output_ui("studies"), ui.output_ui("studied")
        ),
        ui.nav_panel("Averaged", ui.output_ui("averaged")),
        ui.nav_panel("Goodness of fit", check, ui.output_ui("checks")),
        ui.nav_panel("MCMC", ui.output_ui("diagnostics")),
    )
    return ui.div(settings, problems("results"), tabs)


def _label(models: ModelSet) -> str:
    first = models.steps[0]
    family = FAMILIES.get(first.typed["family"], "Escapement")
    kind = ", conditional" if getattr(first.result, "likelihood", "") == "conditional" else ""
    return f"{family}, {'fitted' if models.are_fits else 'sampled'}{kind} ({len(models.steps)})"


def _ranking(models: ModelSet) -> list[Item]:
    return of_studies.ranking(
        compare(models.results, criterion=models.criterion), names=models.names
    ).items


def server(view: View) -> None:
    project, inputs = view.project, view.inputs
    view.show_problems("results")
    sets = view.watch(lambda: project.sets_of(own) if (own := view.readable()) else ())
    picked = {name: reactive.value("") for name in ("set", "model")}
    for name, value in picked.items():
        view.on(f"{name}_picked")(
            partial(lambda own, to: to.set(own()), inputs[f"{name}_picked"], value)
        )

    def by_number() -> dict[str, ModelSet]:
        return {str(own.steps[0].number): own for own in sets()}

    @reactive.effect(priority=15)
    @reactive.event(sets)
    def _follow_the_latest() -> None:
        """A fit that has just finished brings its set forward, with the best model shown."""
        if sets():
            latest = max(sets(), key=lambda own: own.steps[-1].number)
            if inputs.page() != "Results" or picked["set"]() not in by_number():
                picked["set"].set(str(latest.steps[0].number))
                picked["model"].set("")

    models = distinct(lambda: by_number().get(picked["set"]()))

    def shown_step() -> Step | None:
        if not (own := models()):
            return None
        best = (
            min(own.steps, key=lambda s: own.result_of(s).qaicc) if own.are_fits else own.steps[-1]
        )
        return next((s for s in own.steps if str(s.number) == picked["model"]()), best)

    step = distinct(shown_step)

    @reactive.effect
    def _offer() -> None:
        found = models()
        ui.update_select(
            "set",
            choices={key: _label(own) for key, own in by_number().items()},
            selected=picked["set"](),
        )
        titles = {str(own.number): own.title for own in (found.steps if found else ())}
        ui.update_select(
            "model", choices=titles, selected=str(own.number) if (own := step()) else None
        )

    kind = distinct(
        lambda: (own.steps[0].kind, own.steps[0].typed["family"]) if (own := models()) else ("", "")
    )

    def how() -> Any:
        view.dataset()
        method, family = kind()
        with reactive.isolate():
            own = models()
        if not own or family == "escapement":
            return None
        if method == "sample":
            return ui.input_select("bayes", "Rank by", _OF_POSTERIORS, selected=own.criterion)
        c_hat = ui.input_text("c_hat", "c-hat", f"{own.c_hat:g}", update_on="blur")
        return ui.TagList(
            ui.input_select("criterion", "Rank by", _OF_FITS, selected=own.criterion), c_hat
        )

    view.output("how", how)
    for name in ("criterion", "bayes"):
        view.on(name)(partial(lambda name: view.choose(name, inputs[name]()), name))

    @view.on("c_hat", "results")
    def _inflate() -> None:
        value = (
            forms.Form({"c_hat": inputs.c_hat()}, {"c_hat": forms.Field("c-hat")}).number("c_hat")
            or 1
        )
        if value < 1:
            raise RecaptureError("c-hat must be 1 or more. Use 1 for an estimate below 1.")
        view.choose("c_hat", repr(float(value)))

    def of_set(make: Any) -> tuple[Any, ...] | str:
        if not (own := models()):
            return _NONE_YET
        if make is not _ranking and kind()[1] == "escapement":
            return "Escapement models are laid side by side, and not tested or averaged."
        if make is exports.tests_of and not own.are_fits:
            return "Likelihood-ratio tests are for models that were fitted, not sampled."
        return (
            (make, own)
            if make is _ranking or len(own.steps) > 1
            else "This needs two or more models."
        )

    def of_model(make: Any) -> tuple[Any, ...] | str:
        if not ((own := models()) and (one := step())):
            return "" if make is of_results.details else _NONE_YET
        if make is of_results.diagnostics and own.are_fits:
            return (
                "This model was fitted by maximum likelihood. Sample it to have chains to diagnose."
            )
        return make, own.result_of(one)

    for name, make in (
        ("ranking", _ranking),
        ("tests", exports.tests_of),
        ("averaged", exports.average_of),
    ):
        view.show(name, partial(of_set, make))
    for name in ("estimates", "details", "pictures", "diagnostics"):
        view.show(name, partial(of_model, getattr(of_results, name)))
    _serve_steps(view, models, step, kind)
    _serve_studies(view, models)


def _serve_steps(view: View, models: Any, step: Any, kind: Any) -> None:
    """What can be asked of the model shown."""

    def further() -> Any:
        method, family = kind()
        row = [*fields_of("derive", forms.DERIVE), button("derive", "Estimate it")]
        row += [button("profile", "Profile intervals")] * (method == "fit")
        area = ui.div(
            *fields_of("area", forms.AREA), button("area", "Area under the curve"), class_="rc-row"
        )
        last = ui.div(
            *row,
            button("drop", "Remove this model", question="Remove this model, and its checks?"),
            class_="rc-row",
        )
        return ui.TagList(area if family == "escapement" else None, last) if method else None

    view.output("further", further)

    def submit(name: str, title: str, fields: Any) -> None:
        if not (own := step()):
            raise RecaptureError(_NONE_YET)
        typed = view.typed(name, fields)
        if name == "derive" and not typed:
            raise RecaptureError("Type a function of the estimates first, such as prod(phi).")
        c_hat = models().c_hat if name in ("profile", "derive") else 1
        typed |= {"c_hat": repr(c_hat)} if c_hat != 1 else {}
        given = ", ".join(
            f"{key.replace('_', '-')} {value}"
            for key, value in typed.items()
            if name != "check" and key != "expression"
        )
        whole = f"{typed.get('expression', title)}: {own.title}" + (f" ({given})" if given else "")
        view.submit("results", whole, name, whole, typed, [own])

    asked = {
        "check": ("Goodness of fit", forms.CHECK),
        "derive": ("", forms.DERIVE),
        "area": ("Area under the curve", forms.AREA),
        "profile": ("Profile intervals", {}),
    }
    for name, (title, fields) in asked.items():
        view.on(name, "results")(partial(submit, name, title, fields))
    view.on("drop")(lambda: view.project.remove_step(step().number))

    def of_step(*kinds: str) -> list[Step]:
        return [
            own
            for own in view.project.steps_of(view.dataset(), *kinds)
            if step() and step().number in own.of
        ]

    view.show_steps("derived", partial(of_step, "derive", "profile", "area"))
    view.show_steps(
        "checks",
        partial(of_step, "check"),
        "A check compares the data with replicates simulated from the model.",
    )


def _serve_studies(view: View, models: Any) -> None:
    inputs = view.inputs

    def fitted() -> dict[str, Step]:
        return {
            str(own.number): own
            for own in (models().steps if models() and models().are_fits else ())
        }

    def studies() -> Any:
        dataset = view.readable()
        if not dataset or dataset.is_season or len(groups := list(dataset.data.groups)) < 2:
            return None
        titles = {number: own.title for number, own in fitted().items()}
        anodev = ui.div(
            ui.input_select("anodev_null", "Null model", {"": "Survival by interval"} | titles),
            ui.input_select(
                "anodev_full", "Covariate model", {"": "Every group covariate"} | titles
            ),
            button("anodev", "Run ANODEV"),
            class_="rc-row",
        )
        paired = ui.div(
            ui.input_select("treatment", "Treatment", groups),
            ui.input_select("control", "Control", groups, selected=groups[1]),
            button("paired", "Run the paired-release tests"),
            class_="rc-row",
        )
        return ui.TagList(
            ui.h6("Analysis of deviance"),
            hint("It tests group covariates against the differences that are left between groups."),
            anodev,
            *((ui.h6("Paired release"), paired) if view.family() == "release" else ()),
        )

    view.output("studies", studies)

    @view.on("anodev", "results")
    def _anodev() -> None:
        null, full = (fitted().get(inputs[name]()) for name in ("anodev_null", "anodev_full"))
        if not full and (null or view.family() != "release"):
            raise RecaptureError("Fit a covariate model, and choose it here.")
        title = f"Analysis of deviance: {full.title if full else 'every group covariate'}"
        view.submit("results", title, "anodev", title, {}, [own for own in (null, full) if own])

    @view.on("paired", "results")
    def _paired() -> None:
        typed = {name: inputs[name]() for name in ("treatment", "control")}
        title = "Paired release: {treatment} against {control}".format(**typed)
        view.submit("results", title, "paired", title, typed)

    view.show_steps("studied", lambda: view.project.steps_of(view.dataset(), "anodev", "paired"))
