"""The standard names of terms, which are also the keys that label rows of results."""

from collections.abc import Collection

from recapture.data.histories import GROUP
from recapture.design.cells import Variable

TIME = Variable("time", is_factor=True, of_time=True)


COHORT = Variable("cohort", is_factor=True, of_animal=("cohort",))


SESSION, VISIT = "session", "visit"

CATEGORY, STATE, TO, PREVIOUS, MIXTURE = "category", "state", "to", "previous", "mixture"
TERM, DENSITY = "term", "density"
SHORT_NAMES = {"t": "time", "g": GROUP, "c": CATEGORY, "Time": "T", "stratum": STATE}

SHORT_NAMES |= {"tostratum": TO}
RESULT_COLUMNS: tuple[str, ...] = ("parameter", "estimate", "se", "lower", "upper", "status", TERM)

RESULT_COLUMNS += ("median", "hpd_lower", "hpd_upper", "rhat", "ess", "overlap")

TYPICAL = "typical_"  # before the name of a parameter whose random effects are at 0


def key_called(name: str, keys: Collection[str]) -> str | None:
    """The key among `keys` that a name means, if any, allowing for short names and letter case."""
    alike = (key for key in keys if key.lower() == name.lower() and len(name) > 1)
    return next(
        (key for key in (name, SHORT_NAMES.get(name), f"{name}_", *alike) if key in keys), None
    )
