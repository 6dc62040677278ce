"""How many animals to catch and to classify (Premarathna, Schwarz and Jones 2018, 2.4.8)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recapture import text
from recapture.arrays import Array
from recapture.errors import ModelError, listing, option, suggestion
from recapture.planning.information import Guesses
from recapture.planning.optimum import Design, Problem
from recapture.planning.precision import FEW_RECAPTURES
from recapture.reports import Report

_MOST_OCCASIONS, _MOST_CATEGORIES = 14, 20
_HOPELESS = 10  # a CV that is shown as infinite
_OFF_BY, _FRAGILE = 1.5, 2.0  # A guess off by the first may multiply the SE by the second.
_PERCENT, _WHOLE = "{:.1%}".format, "{:,.0f}".format
FORMATS = {
    **dict.fromkeys(("capture", "classify", "new", "se", "best_se"), _WHOLE),
    **dict.fromkeys(("cv", "loss"), _PERCENT),
    "value": text.rounded,
}

Numbers = float | Sequence[float]


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Report):
    """The result of `allocate`."""

    _problem: Problem
    _design: Design
    _notes: tuple[str, ...] = ()

    @property
    def capture(self) -> list[int]:
        return [int(own) for own in self._design.capture]

    @property
    def classify(self) -> list[int]:
        return [int(own) for own in self._design.classify]

    @property
    def cost(self) -> float:
        return self._problem.cost(self._design)

    @property
    def se(self) -> float:
        return self._problem.se(self._design)

    @property
    def cv(self) -> float:
        return self.se / self._problem.guesses.wanted

    @property
    def recaptures(self) -> dict[str, float]:
        """The number expected of each category."""
        guesses = self._problem.guesses
        return dict(
            zip(guesses.categories, guesses.recaptures(self._design.capture).tolist(), strict=True)
        )

    def instead(self, capture: Sequence[int], classify: Sequence[int]) -> "Allocation":
        """Another design, under the same costs and guesses."""
        problem = self._problem
        size = problem.guesses.occasions
        design = Design(
            _numbers("capture", capture, size, True), _numbers("classify", classify, size)
        )
        if (design.capture % 1).any() or (design.classify % 1).any():
            raise ModelError("The numbers to catch and to classify are whole.")
        if (design.capture > problem.limits).any():
            raise ModelError(
                f"By the guesses, at most {listing(map(_WHOLE, problem.limits))} can be caught."
            )
        if (design.classify > (new := problem.new(design.capture)) + 0.5).any():
            raise ModelError(
                f"Only new animals are classified, and {listing(map(_WHOLE, new))} are expected."
            )
        return replace(self, _design=design, _notes=())

    def sensitivity(self, factor: float = 1.5) -> pd.DataFrame:
        """What happens if each guess in turn is too high or too low by a factor.

        `se` is this design's. `best_se` is that of the best at the same cost, had the truth been
        known, and `loss` the share by which `se` exceeds it. For a share, the odds are changed.
        """
        if not 1 < factor < np.inf:
            raise ModelError(f"The factor by which guesses are off is above 1, not {factor}.")
        rows = []
        for name, value, guesses in self._problem.guesses.others(factor):
            problem = self._problem.under(guesses)
            se, best = problem.se(self._design), problem.most_precise(self.cost, self._design)
            se = np.inf if se > _HOPELESS * guesses.wanted else se
            least = np.fmin(se, problem.se(best) if best else np.nan)
            rows.append((name, value, se, se / guesses.wanted, least, se / least - 1))
        return pd.DataFrame(rows, columns=["guess", "value", "se", "cv", "best_se", "loss"])

    @property
    def warnings(self) -> list[str]:
        few = [name for name, count in self.recaptures.items() if count < FEW_RECAPTURES]
        if not few:
            return list(self._notes)
        return [
            *self._notes,
            f"Under {FEW_RECAPTURES} recaptures are expected of {listing(few)}, so the real "
            "error may "
            "be much larger than this large-sample one. Check it with a simulation study.",
        ]

    def _parts(self) -> list[Any]:
        guesses, design = self._problem.guesses, self._design
        wanted = "N" if guesses.category is None else f"the total of {guesses.category}"
        table = pd.DataFrame({"time": np.arange(guesses.occasions) + 1, "capture": design.capture})
        table = table.assign(new=self._problem.new(design.capture), classify=design.classify)
        recaptures = listing(f"{name} {count:,.1f}" for name, count in self.recaptures.items())
        return [
            f"SE of {wanted}: {text.rounded(self.se)} (CV {self.cv:.1%}), at a cost of "
            f"{text.count(round(self.cost, 2))}, with the shares "
            f"{'known' if guesses.shares_known else 'estimated'}"
            f"\nRecaptures expected: {recaptures}",
            (table, FORMATS),
        ]


def sensitivity_text(table: pd.DataFrame) -> str:
    return "If a guess is off\n\n" + text.plain_table(table, FORMATS)


def _numbers(name: str, given: Any, size: int, must_be_positive: bool = False) -> Array:
    """One for each occasion, or one for all."""
    try:
        values = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (np.isfinite(values) & (values > 0 if must_be_positive else values >= 0)).all():
        kind = "above 0" if must_be_positive else "of 0 or more"
        raise ModelError(f"{option(name)} takes numbers {kind}, not {given}.")
    if values.shape not in ((1,), (size,)):
        raise ModelError(f"{option(name)} has {values.size} values, where there should be {size}.")
    return np.broadcast_to(values, size).copy()


def _guesses(
    abundance: float,
    shares: Mapping[str, float],
    catchability: Mapping[str, Numbers],
    occasions: int,
    shares_known: bool,
    category: str | None,
) -> Guesses:
    if not isinstance(shares, Mapping) or not 2 <= len(shares) <= _MOST_CATEGORIES:
        raise ModelError(
            f"Name the shares of 2 to {_MOST_CATEGORIES} categories, as M=0.33,F=0.67."
        )
    values = _numbers("share", list(shares.values()), len(shares), True)
    if abs(values.sum() - 1) > 0.011:
        raise ModelError(f"The shares sum to {values.sum():g}, where they must sum to 1.")
    for name in (*catchability, *([] if category is None else [category])):
        if name not in shares:
            raise ModelError(f"There is no category '{name}'. {suggestion(name, shares)}")
    ratios = [_numbers("catchability", catchability.get(own, 1), occasions, True) for own in shares]
    size = float(_numbers("abundance", abundance, 1, True)[0])
    guesses = Guesses(
        size, tuple(shares), values / values.sum(), np.array(ratios), shares_known, category
    )
    if guesses.most_caught.min() < 10:
        raise ModelError(f"With an abundance of {size:g}, too few can be caught to plan this way.")
    return guesses


def allocate(
    *,
    abundance: float,
    shares: Mapping[str, float],
    capture_cost: Numbers,
    classify_cost: Numbers,
    catchability: Mapping[str, Numbers] | None = None,
    budget: float | None = None,
    cv: float | None = None,
    fixed_cost: float = 0.0,
    shares_known: bool = False,
    category: str | None = None,
) -> Allocation:
    """The partly stratified study that is most precise for a budget, or cheapest for a CV.

    Args:
        abundance, shares: Guesses of N and of each category's share.
        capture_cost, classify_cost: For one animal, on each occasion.
        catchability: Guesses of a category's chance of capture on each occasion, as a multiple
            of that of a category not named.
        shares_known: Whether the analysis will take the shares as known.
        category: Its total is to be precise, in place of N.
    """
    if (budget is None) == (cv is None):
        raise ModelError(f"Give either {option('budget')} or {option('cv')}.")
    if not isinstance(catchability, Mapping | None):
        raise ModelError("Give the catchability by category, as {'M': [6.5, 0.4]}.")
    by_occasion = (capture_cost, classify_cost, *(catchability or {}).values())
    occasions = max(np.size(own) for own in by_occasion)
    if not 2 <= occasions <= _MOST_OCCASIONS:
        raise ModelError(
            f"Give {option('capture_cost')} for each of 2 to {_MOST_OCCASIONS} occasions."
        )
    problem = Problem(
        _guesses(abundance, shares, catchability or {}, occasions, shares_known, category),
        _numbers("capture_cost", capture_cost, occasions, True),
        _numbers("classify_cost", classify_cost, occasions),
        float(_numbers("fixed_cost", fixed_cost, 1)[0]),
    )
    if cv is not None:
        return _robust(problem, partial(_cheapest, cv=float(_numbers("cv", cv, 1, True)[0])))
    return _robust(problem, partial(_most_precise, budget=float(_numbers("budget", budget, 1)[0])))


def _robust(problem: Problem, search: Callable[[Problem], Allocation]) -> Allocation:
    """If categories are guessed to be equally catchable, it seems best to classify none. But the
    analysis cannot know that they are, and then has no estimate.
    """
    found = search(problem)
    hedges = tuple(own for _, _, own in problem.guesses.other_catchabilities(_OFF_BY))
    if not any(problem.under(own).se(found._design) > _FRAGILE * found.se for own in hedges):
        return found
    found = search(replace(problem, hedges=hedges))
    note = (
        "The best design for exactly these guesses classifies so few that it fails if the "
        "catchabilities are a little off. This one does best on average with each off by "
        f"{_OFF_BY:g}."
    )
    return replace(found, _notes=(*found._notes, note))


def _most_precise(problem: Problem, budget: float) -> Allocation:
    least = problem.fixed_cost + problem.capture_cost.sum()
    design = problem.most_precise(budget) if budget >= least else None
    if design is None:
        raise ModelError(
            f"A budget of {text.count(budget)} is too small: the fixed cost and one animal on each "
            f"occasion come to {text.count(least)}."
        )
    found = Allocation(problem, problem.whole(design, budget=budget))
    if (fewest := min(found.recaptures.values())) < 1 or not found.cv < 1:
        enough = problem.cheapest(0.5 * problem.guesses.wanted)
        hint = f" A CV of 50% would cost about {problem.cost(enough):,.0f}." if enough else ""
        raise ModelError(
            f"A budget of {text.count(budget)} is too small: at best the CV is {found.cv:.0%}, "
            "with "
            f"{fewest:.2g} recaptures expected of the rarest category.{hint}"
        )
    if budget - found.cost > max(
        0.01 * budget, 2 * problem.capture_cost.max() + 2 * problem.classify_cost.max()
    ):
        note = "The budget is more than is needed to catch nearly all that can be caught."
        return replace(found, _notes=(note,))
    return found


def _cheapest(problem: Problem, cv: float) -> Allocation:
    if cv >= 1:
        raise ModelError(f"A CV is a fraction, as 0.1 is for 10%; not {cv:g}.")
    se = cv * problem.guesses.wanted
    design = problem.cheapest(se)
    if design is None or problem.se(design := problem.whole(design, se=se)) > se:
        raise ModelError(f"No design reaches a CV of {cv:g}, however many animals it catches.")
    return Allocation(problem, design)
