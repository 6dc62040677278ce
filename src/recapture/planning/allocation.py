"""Optimal allocation of effort in a partly stratified study.

It finds how many animals to catch and to classify on each occasion, for the least SE at a given
cost, or the least cost at a given CV (Premarathna, Schwarz and Jones 2018, 2.4.8). This module
checks the input and reports; `optimum` searches, and `information` gives the SE.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recapture.errors import ModelError, listing, option, suggestion
from recapture.planning.information import Guesses
from recapture.planning.optimum import Problem, Sampling
from recapture.planning.precision import FEW_RECAPTURES
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.printing import Printable

_MOST_OCCASIONS, _MOST_CATEGORIES = 14, 20
_HOPELESS = 10  # A CV above this is shown as infinite.
_OFF_BY, _FRAGILE = 1.5, 2.0  # Hedge if a catchability off by 1.5 would double the SE.
_PERCENT, _WHOLE = "{:.1%}".format, "{:,.0f}".format
FORMATS = {
    **dict.fromkeys(("capture", "classify", "new", "se", "best_se"), _WHOLE),
    **dict.fromkeys(("cv", "loss"), _PERCENT),
    "value": text.rounded,
}

Numbers = float | Sequence[float]


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Printable):
    """The numbers to catch and to classify in a partly stratified study, as made by `allocate`.

    Print it for the design and its precision. `plots.allocation` draws the SE around it.

    Examples:
        >>> best = rc.allocate(
        ...     abundance=5000, shares={"M": 0.4, "F": 0.6}, catchability={"M": [3, 0.5]},
        ...     capture_cost=[4, 6], classify_cost=0.4, budget=8000,
        ... )
        >>> round(best.cost), round(best.cv, 2)
        (8000, 0.09)
    """

    __public__ = "capture classify cost se cv recaptures instead sensitivity"

    problem: Problem
    sampling: Sampling
    notes: tuple[str, ...] = ()

    @property
    def capture(self) -> list[int]:
        """The number of animals to catch on each occasion."""
        return [int(count) for count in self.sampling.capture]

    @property
    def classify(self) -> list[int]:
        """The number of newly caught animals to classify on each occasion."""
        return [int(count) for count in self.sampling.classify]

    @property
    def cost(self) -> float:
        """The design's total cost, with the fixed cost."""
        return self.problem.cost(self.sampling)

    @property
    def se(self) -> float:
        """The large-sample standard error of N, or of the chosen category's total."""
        return self.problem.se(self.sampling)

    @property
    def cv(self) -> float:
        """The coefficient of variation of N, or of the chosen category's total."""
        return self.se / self.problem.guesses.wanted

    @property
    def recaptures(self) -> dict[str, float]:
        """The number of recaptures expected of each category."""
        guesses = self.problem.guesses
        return dict(
            zip(guesses.categories, guesses.recaptures(self.sampling.capture).tolist(), strict=True)
        )

    def instead(self, capture: Sequence[int], classify: Sequence[int]) -> "Allocation":
        """Evaluate a design of your own, under the same costs and guesses.

        Args:
            capture: The number to catch on each occasion.
            classify: The number of newly caught animals to classify on each occasion.

        Returns:
            An `Allocation` with those numbers. It need not keep to the budget.

        Examples:
            >>> best = rc.allocate(
            ...     abundance=5000, shares={"M": 0.4, "F": 0.6}, catchability={"M": [3, 0.5]},
            ...     capture_cost=[4, 6], classify_cost=0.4, budget=8000,
            ... )
            >>> other = best.instead(capture=[500, 950], classify=[500, 250])
            >>> round(other.cost), round(other.se / best.se, 1)
            (8000, 1.1)
        """
        problem = self.problem
        size = problem.guesses.occasions
        design = Sampling(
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
        return replace(self, sampling=design, notes=())

    def sensitivity(self, factor: float = 1.5) -> pd.DataFrame:
        """How the design fares if each guess in turn is too high or too low.

        Args:
            factor: The factor by which a guess is wrong, above 1. For a share, it changes the odds.

        Returns:
            A row for each wrong `guess`, with its true `value` and this design's `se` and `cv`.
            `best_se` is that of the best design at the same cost, had the truth been known, and
            `loss` is the share by which `se` exceeds it.

        Examples:
            >>> best = rc.allocate(
            ...     abundance=5000, shares={"M": 0.4, "F": 0.6}, catchability={"M": [3, 0.5]},
            ...     capture_cost=[4, 6], classify_cost=0.4, budget=8000,
            ... )
            >>> best.sensitivity(2)[["guess", "value", "cv"]].head(2).round(2)
                   guess    value    cv
            0  abundance   2500.0  0.05
            1  abundance  10000.0  0.14
        """
        if not 1 < factor < np.inf:
            raise ModelError(f"The factor by which guesses are off is above 1, not {factor}.")
        rows = []
        for name, value, guesses in self.problem.guesses.others(factor):
            problem = self.problem.under(guesses)
            se, best = problem.se(self.sampling), problem.most_precise(self.cost, self.sampling)
            se = np.inf if se > _HOPELESS * guesses.wanted else se
            least = np.fmin(se, problem.se(best) if best else np.nan)
            rows.append((name, value, se, se / guesses.wanted, least, se / least - 1))
        return pd.DataFrame(rows, columns=["guess", "value", "se", "cv", "best_se", "loss"])

    @property
    def warnings(self) -> list[str]:
        """Warnings of few recaptures, a design hedged against wrong guesses, or spare budget."""
        few = [name for name, count in self.recaptures.items() if count < FEW_RECAPTURES]
        if not few:
            return list(self.notes)
        return [
            *self.notes,
            f"Under {FEW_RECAPTURES} recaptures are expected of {listing(few)}, so the real "
            "error may "
            "be much larger than this large-sample one. Check it with a simulation study.",
        ]

    def parts(self) -> list[Any]:
        guesses, design = self.problem.guesses, self.sampling
        wanted = "N" if guesses.category is None else f"the total of {guesses.category}"
        table = pd.DataFrame({"time": np.arange(guesses.occasions) + 1, "capture": design.capture})
        table = table.assign(new=self.problem.new(design.capture), classify=design.classify)
        recaptures = listing(f"{name} {count:,.1f}" for name, count in self.recaptures.items())
        return [
            f"SE of {wanted}: {text.rounded(self.se)} (CV {self.cv:.1%}), at a cost of "
            f"{text.count(round(self.cost, 2))}, with the shares "
            f"{'known' if guesses.shares_known else 'estimated'}"
            f"\nRecaptures expected: {recaptures}",
            (table, FORMATS),
        ]


def sensitivity_text(table: pd.DataFrame) -> str:
    """The table of `Allocation.sensitivity` as text, under a heading."""
    return "If a guess is off\n\n" + text.plain_table(table, FORMATS)


def _numbers(name: str, value: Any, size: int, must_be_positive: bool = False) -> Array:
    """An argument as `size` finite numbers, none negative. A single number serves for all."""
    try:
        values = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    argument = "--share (shares= in Python)" if name == "share" else option(name)
    if not (np.isfinite(values) & (values > 0 if must_be_positive else values >= 0)).all():
        kind = "above 0" if must_be_positive else "of 0 or more"
        raise ModelError(f"{argument} takes numbers {kind}, not {value}.")
    if values.shape not in ((1,), (size,)):
        raise ModelError(f"{argument} has {values.size} values, where there should be {size}.")
    return np.broadcast_to(values, size).copy()


def _guesses(
    abundance: float,
    shares: Mapping[str, float],
    catchability: Mapping[str, Numbers],
    occasions: int,
    shares_known: bool,
    category: str | None,
) -> Guesses:
    """The user's guesses about the population, checked and made into arrays."""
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
    ratios = [_numbers("catchability", catchability.get(c, 1), occasions, True) for c in shares]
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
    """Find the partly stratified study that is most precise for a budget, or cheapest for a CV.

    It gives the whole numbers to catch and to classify on each occasion, for an analysis by
    `PartialStratification` with `p(c*t) theta(t)` (Premarathna, Schwarz and Jones 2018). Only
    animals caught for the first time are classified. The SE is a large-sample one, so where
    recaptures will be few, check it with `simulation_study`.

    Args:
        abundance: A guess of N.
        shares: A guess of each category's share of N, as `{"M": 0.33, "F": 0.67}`.
        capture_cost: The cost of catching one animal, on each of 2 to 14 occasions.
        classify_cost: The cost of classifying one animal: on each occasion, or one for all.
        catchability: Guesses of a category's chance of capture on each occasion, as a multiple of
            that of a category not named.
        budget: The most that may be spent. Give this or `cv`.
        cv: The coefficient of variation to reach at the least cost, as 0.1 for 10%.
        fixed_cost: A cost that is added once.
        shares_known: Whether the analysis will take the shares as known.
        category: A category whose total is to be precise, in place of N.

    Returns:
        An `Allocation`.

    Examples:
        >>> rc.allocate(
        ...     abundance=209000, shares={"M": 0.33, "F": 0.67}, catchability={"M": [6.5, 0.4]},
        ...     capture_cost=[4, 6], classify_cost=0.4, budget=90000,
        ... )
        SE of N: 14,323 (CV 6.9%), at a cost of 90,000, with the shares estimated
        ...
        time  capture     new  classify
        ----  -------  ------  --------
           1   10,130  10,130    10,130
           2    7,437   7,193     2,015
    """
    if (budget is None) == (cv is None):
        raise ModelError(f"Give either {option('budget')} or {option('cv')}.")
    if not isinstance(catchability, Mapping | None):
        raise ModelError("Give the catchability by category, as {'M': [6.5, 0.4]}.")
    by_occasion = (capture_cost, classify_cost, *(catchability or {}).values())
    occasions = max(np.size(values) for values in by_occasion)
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
    """Search for the best design, and again with hedges if it fails under slightly wrong guesses.

    If categories are guessed to be equally catchable, it seems best to classify none. But the
    analysis cannot know that they are, and then has no estimate.
    """
    best = search(problem)
    hedges = tuple(other for _, _, other in problem.guesses.other_catchabilities(_OFF_BY))
    if not any(problem.under(other).se(best.sampling) > _FRAGILE * best.se for other in hedges):
        return best
    best = search(replace(problem, hedges=hedges))
    note = (
        "The best design for exactly these guesses classifies so few that it fails if the "
        "catchabilities are a little off. This one does best on average with each off by "
        f"{_OFF_BY:g}."
    )
    return replace(best, notes=(*best.notes, note))


def _most_precise(problem: Problem, budget: float) -> Allocation:
    least = problem.fixed_cost + problem.capture_cost.sum()
    design = problem.most_precise(budget) if budget >= least else None
    if design is None:
        raise ModelError(
            f"A budget of {text.count(budget)} is too small: the fixed cost and one animal on each "
            f"occasion come to {text.count(least)}."
        )
    best = Allocation(problem, problem.whole(design, budget=budget))
    if (fewest := min(best.recaptures.values())) < 1 or not best.cv < 1:
        enough = problem.cheapest(0.5 * problem.guesses.wanted)
        hint = f" A CV of 50% would cost about {problem.cost(enough):,.0f}." if enough else ""
        raise ModelError(
            f"A budget of {text.count(budget)} is too small: at best the CV is {best.cv:.0%}, "
            "with "
            f"{fewest:.2g} recaptures expected of the rarest category.{hint}"
        )
    if budget - best.cost > max(
        0.01 * budget, 2 * problem.capture_cost.max() + 2 * problem.classify_cost.max()
    ):
        note = "The budget is more than is needed to catch nearly all that can be caught."
        return replace(best, notes=(note,))
    return best


def _cheapest(problem: Problem, cv: float) -> Allocation:
    if cv >= 1:
        raise ModelError(f"A CV is a fraction, as 0.1 is for 10%; not {cv:g}.")
    se = cv * problem.guesses.wanted
    design = problem.cheapest(se)
    if design is None or problem.se(design := problem.whole(design, se=se)) > se:
        raise ModelError(f"No design reaches a CV of {cv:g}, however many animals it catches.")
    return Allocation(problem, design)
