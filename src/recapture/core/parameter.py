"""The declaration of a model's parameter, apart from any formula or data."""

from dataclasses import KW_ONLY, dataclass

from recapture.support.public import PublicMembers


@dataclass(frozen=True)
class Parameter(PublicMembers):
    """A parameter of a component or family of your own.

    List these in the `parameters` of a `Transition`, `Observation` or `CountModel`. Each then takes
    formulas, fixed values and priors as the built-in parameters do. Arguments other than those
    below are internal.

    Args:
        name: What models and results call it.
        default: Its formula in a model that gives none. "." is one constant value.
        link: Its link function: "logit", "cloglog", "loglog", "hazard", "log" or "identity". Use
            "log" or "identity" if it is not a probability.
        is_probability: Whether it lies between 0 and 1.
        per_unit_time: Whether it is a probability for one unit of time, as survival is. A component
            then raises it to the length of the interval with `at.over_interval`.
        prior: Its default prior, if it is not a probability, as "gamma(2,1)".

    Examples:
        >>> retention = rc.Parameter("retention", per_unit_time=True)
        >>> retention.default, retention.link
        ('.', 'logit')
        >>> rate = rc.Parameter("rate", default="habitat", link="log", is_probability=False)
    """

    __public__ = "name default link is_probability per_unit_time prior"

    name: str
    default: str = "."
    link: str = "logit"
    _: KW_ONLY
    is_probability: bool = True
    per_unit_time: bool = False  # It is raised to the length of the interval.
    outcomes: str | None = None  # For shares, which sum to 1: the term that indexes them.
    # For shares: the class whose label is the outcome that takes what the others leave.
    remainder: str | None = None
    # A slice of the occasions, if it has cells at only some, and its value at the others.
    occasions: tuple[int | None, int | None] = (None, None)
    elsewhere: float = 1.0
    of_interval: bool = False  # It is numbered by interval, wherever in time its step falls.
    after_first: bool = False  # It has no cell the first time that its step happens.
    is_steady: bool = False  # It cannot change within a session.
    is_given: bool = False  # The model works it out from the data, so users never see it.
    prior: str | None = None  # its default prior, if it is not a probability
    is_risk: bool = False  # With `per_unit_time`, 1 less its value is raised to the length.
    is_quiet: bool = False  # A model's name shows it only if the user wrote it.
    varies_by_term: str | None = None  # a special term that it can vary by, such as the observer
    happens: int = 0  # the `When` of a `Process`'s parameter, which has no step to give one
