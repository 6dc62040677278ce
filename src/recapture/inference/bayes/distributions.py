"""The distributions that priors can have, read from text such as `beta(2,10)`."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from recapture import text
from recapture.arrays import Array
from recapture.errors import ModelError, listing, suggestion
from recapture.formula.notation import fixed_values

_PROBABLY = 0.95
_ARGUMENTS = {
    "beta": "a,b",
    "logitnormal": "mean,sd",
    "normal": "mean,sd",
    "lognormal": "mean,sd",
    "gamma": "shape,rate",
    "uniform": "low,high",
    "between": "low,high",
    "dirichlet": "M=20,F=40",
}


class Domain(Enum):
    """The values that something can take."""

    PROBABILITY = (0.0, 1.0)
    POSITIVE = (0.0, math.inf)
    CORRELATION = (-1.0, 1.0)
    REAL = (-math.inf, math.inf)


class Shape(NamedTuple):
    """One form for every density, so that the choice of prior is data to a compiled kernel.

    With f = (v, log v, log(1 - v)), the log density of v between `low` and `high` is
    constant + powers . f - (bell . f - centre)^2 / 2.
    """

    low: float
    high: float
    constant: float = 0.0
    powers: tuple[float, float, float] = (0, 0, 0)
    bell: tuple[float, float, float] = (0, 0, 0)
    centre: float = 0.0


@dataclass(frozen=True)
class Distribution:
    name: str
    values: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()  # of a Dirichlet's categories

    @property
    def is_proper(self) -> bool:
        return self != FLAT_IN_LOG

    def __str__(self) -> str:
        if not self.is_proper:
            return self.name
        prefixes = [f"{label}=" for label in self.labels] or [""] * len(self.values)
        parts = (prefix + text.label(v) for prefix, v in zip(prefixes, self.values, strict=True))
        return f"{self.name}({','.join(parts)})"

    def _scipy(self) -> Any:
        """For the logit-normal, the distribution of the logit."""
        from scipy import stats

        a, b = self.values
        if self.name == "lognormal":
            return stats.lognorm(b, scale=math.exp(a))
        if self.name == "gamma":
            return stats.gamma(a, scale=1 / b)
        if self.name == "uniform":
            return stats.uniform(a, b - a)
        return stats.beta(a, b) if self.name == "beta" else stats.norm(a, b)

    def shape(self, domain: Domain) -> Shape:
        """The density, cut to the domain and scaled to integrate to 1 over it."""
        if not self.is_proper:
            return Shape(0, math.inf, powers=(0, -1, 0))
        a, b = self.values
        if self.name in ("beta", "logitnormal") and domain is not Domain.PROBABILITY:
            raise ModelError(f"{self} is for probabilities.")
        if self.name == "beta":
            return Shape(0, 1, -special.betaln(a, b), (0, a - 1, b - 1))
        normal = -math.log(b * math.sqrt(2 * math.pi)) if b > 0 else math.nan
        if self.name == "logitnormal":
            return Shape(0, 1, normal, (0, -1, -1), (0, 1 / b, -1 / b), a / b)
        if self.name == "uniform":
            if a < domain.value[0] or b > domain.value[1]:
                raise ModelError(f"{self} goes outside {domain.value[0]:g} to {domain.value[1]:g}.")
            return Shape(a, b, -math.log(b - a))
        low, high = (domain.value[0] if self.name == "normal" else 0.0), domain.value[1]
        mass = 1.0 if domain is Domain.REAL else np.diff(self._scipy().cdf([low, high])).item()
        if not mass > 1e-6:
            raise ModelError(f"{self} has next to no weight between {low:g} and {high:g}.")
        cut = -math.log(mass)
        if self.name == "gamma":
            return Shape(low, high, cut + a * math.log(b) - math.lgamma(a), (-b, a - 1, 0))
        if self.name == "lognormal":
            return Shape(low, high, cut + normal, (0, -1, 0), (0, 1 / b, 0), a / b)
        return Shape(low, high, cut + normal, bell=(1 / b, 0, 0), centre=a / b)

    def draw(self, low: float, high: float, size: int, generator: np.random.Generator) -> Array:
        if not self.is_proper:
            return np.full(size, np.nan)
        own = self._scipy()
        if self.name == "logitnormal":
            return special.expit(own.rvs(size, generator))
        return own.ppf(generator.uniform(own.cdf(low), own.cdf(high), size))

    def suited_to(self, domain: Domain) -> "Distribution":
        """Turn "probably between" into the distribution that puts 95% there."""
        if self.name != "between":
            return self
        low, high = self.values
        if (
            low < domain.value[0]
            or high > domain.value[1]
            or (domain is Domain.POSITIVE and not low)
        ):
            raise ModelError(f"{self} goes outside the values that this can take.")
        if domain is Domain.PROBABILITY:
            return Distribution("beta", _beta_between(low, high))
        if domain is Domain.POSITIVE:
            low, high = math.log(low), math.log(high)
        spread = (high - low) / 2 / special.ndtri((1 + _PROBABLY) / 2)
        name = "lognormal" if domain is Domain.POSITIVE else "normal"
        return Distribution(name, ((low + high) / 2, float(spread)))


FLAT_IN_LOG = Distribution("flat in log N")
UNIFORM = Distribution("uniform", (0, 1))


def _beta_between(low: float, high: float) -> tuple[float, float]:
    """Equal tails outside the range; or one tail, if the range reaches 0 or 1."""
    from scipy.optimize import brentq

    if low == 0:
        return 1, 1 if high == 1 else math.log(1 - _PROBABLY) / math.log(1 - high)
    if high == 1:
        return math.log(1 - _PROBABLY) / math.log(low), 1
    tail = (1 - _PROBABLY) / 2

    def excess(log_a: float) -> float:
        a = math.exp(log_a)
        return special.betaincc(a, special.btdtrib(a, tail, low), high) - tail

    a = math.exp(brentq(excess, -4, 25))
    return a, float(special.btdtrib(a, tail, low))


def parse_distribution(source: str) -> Distribution:
    worded = re.fullmatch(r"\s*(?:probably )?between (\S+) and (\S+)\s*", str(source))
    written = f"between({worded[1]},{worded[2]})" if worded else str(source)
    found = re.fullmatch(r"\s*([\w -]+?)\s*\((.*)\)\s*", written)
    if not found:
        raise ModelError(f"Cannot read the prior '{source}'. Write it as beta(2,10).")
    name = re.sub(r"[ _-]", "", found[1].lower())
    if name not in _ARGUMENTS:
        raise ModelError(f"There is no prior '{found[1]}'. {suggestion(name, _ARGUMENTS)}")
    given = fixed_values(found[2]) or []
    labels, values = tuple(label for label, _ in given if label), tuple(v for _, v in given)
    if name == "dirichlet":
        is_valid = len(values) > 1 and min(values) > 0 and len(set(labels)) in (0, len(values))
    elif len(values) != 2 or labels:
        is_valid = False
    elif name in ("uniform", "between"):
        is_valid = values[0] < values[1]
    else:
        is_valid = values[1] > 0 and (values[0] > 0 or name.endswith("normal"))
        is_valid &= name != "lognormal" or abs(values[0]) < 100
    if not is_valid:
        hint = " These are of the log; or use between(low,high)." if name == "lognormal" else ""
        raise ModelError(
            f"The prior {name} takes ({_ARGUMENTS[name]}), and ({listing(found[2].split(','))}) "
            f"does not make one.{hint}"
        )
    return Distribution(name, values, labels)
