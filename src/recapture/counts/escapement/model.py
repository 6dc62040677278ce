"""`Escapement`: the integrated model of a salmon run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

from recapture.core.registry import Menu
from recapture.counts.escapement.area_under_curve import by_visibility, check_area
from recapture.counts.escapement.bound_model import BoundEscapement
from recapture.counts.escapement.posterior import EscapementPosterior
from recapture.counts.escapement.simulation import RIVER, simulate_run
from recapture.counts.escapement.specification import FAMILY, Variant, parse
from recapture.data.data_set import Facts
from recapture.data.season.surveys import Surveys
from recapture.design.notation import parameter_called, to_number
from recapture.errors import ModelError, listing
from recapture.inference.bayes.settings import SamplerDefaults
from recapture.inference.model import BaseModel
from recapture.io.season.opening import Season
from recapture.io.season.reading import as_surveys


class Escapement(BaseModel[EscapementPosterior]):
    """The integrated model of a salmon run (Premarathna 2018), which estimates the escapement.

    Use it for a season of surveys from `read_surveys`: seining and tagging in a pool, snorkel
    counts, carcass surveys and radio tags, any of which may be absent. It is fitted by `sample`,
    which takes minutes, and has no maximum-likelihood fit.

    Each day's arrivals are Poisson, and each fish is then a Markov chain::

        sea --arrivals--> pool --move--> upstream --(1 - phi)--> carcass --flush--> gone

    The escapement is the number of fish that entered the river. The parameters, with their default
    formulas, are:

    - `initial`, `early`: fish expected in the pool, and already upstream, on day 1 (`sex`).
    - `arrivals`: fish expected to arrive by the next day (`sex*T + T^2 + ar1(1|t)`).
    - `p`: capture in the pool (`sex + (1|t)`).
    - `move`: moving upstream by the next day (`sex*T + ar1(1|t)`).
    - `phi`: surviving upstream to the next day (`sex + ar1(1|t)`).
    - `flush`: a carcass being lost by the next day (`ar1(1|t)`).
    - `r`: a carcass being found by a survey (`sex`).
    - `misread`: a mark being overlooked on a fish that snorkellers see (always one number).
    - `efficiency`: the share of live fish seen by snorkellers (`visibility`; `.` for one level).

    Numbers of fish have a log link, and the rest a logit. Formulas may use `t`, `T`, `sex` and the
    columns of the season's `conditions`.

    Besides formulas, a model may have:

    - A variant, which says what is used of the radio-tagged fish. `B` counts them as marked fish;
      `BC` adds their captures while known to be in the pool, `BCT` their moves, `BCTS` their
      snorkel counts, and `BCTSD` their deaths and flushing. The default is `BCTSD` if there are
      radio tags, and otherwise `B`.
    - `thesis`, for the daily rates and the priors of Premarathna (2018).
    - `pool_end(2024-10-15)`: the last day, as a date or a number, on which fish are in the pool. By
      default it is that of the last capture survey, removal or radio event there. Later arrivals
      are not in the escapement.

    Args:
        model: Any of a variant, `thesis`, formulas and `pool_end`, in one string.
        fix: Values for cells, as `{"move[time=35]": 1}`.

    Attributes:
        family: The family's name on the command line and in saved files: "escapement".

    Examples:
        >>> rc.Escapement("BCT move(sex + log(discharge)) pool_end(2024-10-15)")
        <Escapement BCT move(sex + log(discharge)) pool_end(2024-10-15)>
    """

    __public__ = "simulate"

    family: ClassVar[str] = FAMILY
    posterior_type = EscapementPosterior

    def __init__(self, model: str = "", *, fix: Mapping[str, float] | None = None) -> None:
        self.specification = parse(model, fix or {})

    def bind(self, data: Surveys | Season) -> BoundEscapement:
        return BoundEscapement(self.specification, as_surveys(data))

    def sampler_defaults(self, bound: Any = None) -> SamplerDefaults:
        return SamplerDefaults(warmup=300)

    @property
    def written_formulas(self) -> Mapping[str, str]:
        """The user's formulas, and any `pool_end`, by name."""
        return self.specification.written

    @property
    def notation(self) -> str:
        return self.specification.notation

    def stored(self) -> Facts:
        fixes = {str(fix.cells): fix.value for fix in self.specification.fixes}
        return {"notation": self.notation, "fix": fixes}

    @classmethod
    def restored(cls, facts: Facts) -> Self:
        return cls(facts["notation"], fix=facts["fix"])

    @staticmethod
    def with_formulas_reread(
        facts: Facts, reread: Callable[[str], str]
    ) -> tuple[Facts, Mapping[str, str]]:
        spec = parse(facts["notation"], {})
        changed = {name: reread(formula) for name, formula in spec.written.items()}
        return facts | {"notation": replace(spec, written=changed).notation}, spec.written

    @staticmethod
    def area_request(values: Mapping[str, float], surveys: Surveys) -> dict[str, Any]:
        """Check values named `life`, `efficiency` or a visibility, for `area_under_curve`.

        They are returned as its keyword arguments.
        """
        by_level = dict(values)
        life, efficiency = by_level.pop("life", None), by_level.pop("efficiency", None)
        check_area(surveys, life)
        return {
            "efficiency": by_visibility(efficiency) | by_visibility(by_level),
            "survey_life": life,
        }

    def simulate(
        self,
        values: Mapping[str, float] | None = None,
        *,
        occasions: int = 48,
        abundance: int = 5000,
        radio_tags: int | None = None,
        seed: int | None = None,
    ) -> Surveys:
        """Simulate a season fish by fish, by default of the size of the Burman River's in 2012.

        Use it to try the model where the truth is known. The daily rates follow simulated freshets
        and noise, and not the model's formulas, so the model may hold only constants.

        Args:
            values: Probabilities to hold constant, as `{"phi": 0.85}`; or write `phi(0.85)` in the
                model. They may be any of `p`, `move`, `phi`, `flush`, `r`, `efficiency` and
                `misread`.
            occasions: The number of days, from 10 to 200.
            abundance: The true escapement, from 50 to 1,000,000.
            radio_tags: The number of radio tags to fit. By default, 108 for each 5,000 fish.
            seed: The same seed gives the same season.

        Returns:
            The season's `Surveys`. Their `truth` has the true numbers of fish.

        Examples:
            >>> creek = rc.Escapement("p(0.3)").simulate(occasions=14, abundance=400, seed=1)
            >>> creek.days, creek.sexes
            (14, ('F', 'M'))
            >>> creek.truth.query("parameter == 'escapement'")["simulated_value"].tolist()
            [400, 197, 203]
        """
        constants = {}
        for name, value in {**self.specification.written, **(values or {})}.items():
            constants[parameter_called(name, RIVER)] = number = to_number(value)
            if not 0 <= number <= 1:
                raise ModelError(
                    f"To simulate, give {listing(RIVER)} as constant probabilities, such as "
                    "phi(0.85), or leave them out."
                )
        if self.specification.fixes:
            raise ModelError("A simulated season has no fixed cells. Give constants, as phi(0.85).")
        radios = round(108 * abundance / 5000) if radio_tags is None else radio_tags
        return simulate_run(constants, occasions, abundance, radios, seed).surveys()

    def __str__(self) -> str:
        return self.specification.label


def menus(surveys: Surveys) -> list[Menu]:
    """The variants and formulas to suggest for a season, given its radio tags and conditions."""
    variants = list(Variant.__members__)[: None if surveys.totals()["radio_tags"] else 1]
    daily, conditions = ("sex", "sex+ar1(1|t)", "sex*t"), surveys.covariate_names
    return [
        Menu("", "Radio tags used", variants),
        Menu("", "Rates and priors", ("thesis",)),
        Menu("move", "move: going upstream", daily, conditions),
        Menu("phi", "phi: survival", daily, conditions),
        Menu("flush", "flush: loss of carcasses", (".", "ar1(1|t)", "t"), conditions),
    ]
