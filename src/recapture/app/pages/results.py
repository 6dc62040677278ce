"""The page on which models are ranked, read, tested, averaged and checked."""

from functools import partial
from typing import Any

from shiny import reactive, ui

from recapture.app import exports, forms
from recapture.app.pages import requests, studies
from recapture.app.steps import ModelSet, ProjectStep
from recapture.app.view import View, button, distinct, fields_of, problems
from recapture.assessment.comparison import compare
from recapture.core.registry import family_of
from recapture.errors import RecaptureError
from recapture.output.report import of_results, of_studies
from recapture.output.report.items import Item
from recapture.support import text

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
    """The selectors of a set and a model, above the tabs of results."""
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
    family = family_of(first.typed["family"]).title
    kind = ", conditional" if getattr(first.result, "likelihood", "") == "conditional" else ""
    return f"{family}, {'fitted' if models.are_fits else 'sampled'}{kind} ({len(models.steps)})"


def _ranking(models: ModelSet) -> list[Item]:
    return of_studies.ranking(
        compare(models.results, criterion=models.criterion), names=models.names
    ).items


def server(view: View) -> None:
    """Follow which set and model are chosen, and fill the tabs for them."""
    project, inputs = view.project, view.inputs
    view.show_problems("results")
    sets = view.watch(lambda: project.sets_of(d) if (d := view.readable()) else ())
    picked = {name: reactive.value("") for name in ("set", "model")}
    for name, value in picked.items():
        view.on(f"{name}_picked")(
            partial(lambda read, to: to.set(read()), inputs[f"{name}_picked"], value)
        )

    def by_number() -> dict[str, ModelSet]:
        return {str(s.steps[0].number): s for s in sets()}

    @reactive.effect(priority=15)
    @reactive.event(sets)
    def _follow_the_latest() -> None:
        """Select the newest model's set and its best model, unless the user is reading a set."""
        if sets():
            latest = max(sets(), key=lambda s: s.steps[-1].number)
            if inputs.page() != "Results" or picked["set"]() not in by_number():
                picked["set"].set(str(latest.steps[0].number))
                picked["model"].set("")

    models = distinct(lambda: by_number().get(picked["set"]()))

    def shown_step() -> ProjectStep | None:
        """The model that was picked; or else the best fit by QAICc, or the latest posterior."""
        if not (group := models()):
            return None
        best = group.steps[-1]
        if group.are_fits:
            best = min(
                group.steps, key=lambda s: (not s.result.converged, group.result_of(s).qaicc)
            )
        return next((s for s in group.steps if str(s.number) == picked["model"]()), best)

    step = distinct(shown_step)

    @reactive.effect
    def _offer() -> None:
        chosen = models()
        ui.update_select(
            "set",
            choices={key: _label(s) for key, s in by_number().items()},
            selected=picked["set"](),
        )
        titles = {str(s.number): s.title for s in (chosen.steps if chosen else ())}
        ui.update_select(
            "model", choices=titles, selected=str(shown.number) if (shown := step()) else None
        )

    kind = distinct(
        lambda: (s.steps[0].kind, s.steps[0].typed["family"]) if (s := models()) else ("", "")
    )

    def how() -> Any:
        """The inputs that say how to rank the set: its criterion and, for fits, c-hat."""
        view.dataset()
        method, family = kind()
        with reactive.isolate():
            chosen = models()
        if not chosen or not family_of(family).can_be_fitted:
            return None
        if method == "sample":
            return ui.input_select("bayes", "Rank by", _OF_POSTERIORS, selected=chosen.criterion)
        c_hat = ui.input_text("c_hat", "c-hat", text.exact(chosen.c_hat), update_on="blur")
        return ui.TagList(
            ui.input_select("criterion", "Rank by", _OF_FITS, selected=chosen.criterion), c_hat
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
        """What `View.show` needs for a tab about the whole set, or why the tab is empty."""
        if not (chosen := models()):
            return _NONE_YET
        if make is not _ranking and not family_of(kind()[1]).can_be_fitted:
            family = kind()[1].capitalize()
            return f"{family} models are laid side by side, and not tested or averaged."
        if make is exports.tests_of and not chosen.are_fits:
            return "Likelihood-ratio tests are for models that were fitted, not sampled."
        return (
            (make, chosen)
            if make is _ranking or len(chosen.steps) > 1
            else "This needs two or more models."
        )

    def of_model(make: Any) -> tuple[Any, ...] | str:
        """What `View.show` needs for a tab about the model shown, or why the tab is empty."""
        if not ((chosen := models()) and (one := step())):
            return "" if make is of_results.details else _NONE_YET
        if make is of_results.diagnostics and chosen.are_fits:
            return (
                "This model was fitted by maximum likelihood. Sample it to have chains to diagnose."
            )
        return make, chosen.result_of(one)

    for name, make in (
        ("ranking", _ranking),
        ("tests", exports.tests_of),
        ("averaged", exports.average_of),
    ):
        view.show(name, partial(of_set, make))
    for name in ("estimates", "details", "pictures", "diagnostics"):
        view.show(name, partial(of_model, getattr(of_results, name)))
    requests.server(view, models, step, kind)
    studies.server(view, models)
