"""The distributions that priors can have, read from text such as `beta(2,10)`."""

import math
import re
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from recapture.design.notation import fixed_values
from recapture.errors import ModelError, listing, suggestion
from recapture.support import text
from recapture.support.arrays import Array

_PROBABLY = 0.95  # the prior probability that `between(low,high)` puts in its range
_ARGUMENTS = {
    "beta": "a,b",
    "logitnormal": "mean,sd",
    "normal": "mean,sd",
    "student_t": "df,centre,scale",
    "half_cauchy": "scale",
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


class DensityForm(NamedTuple):
    """One form for every density, so that the choice of prior is data to a compiled kernel.

    With f = (v, log v, log(1 - v)) and z = bell . f - centre, the log density of v between `low`
    and `high` is constant + powers . f - z^2 / 2. Where `df` is not 0, the last term is that of
    Student's t instead: (df + 1) / 2 log(1 + z^2 / df).
    """

    low: float
    high: float
    constant: float = 0.0
    powers: tuple[float, float, float] = (0, 0, 0)
    bell: tuple[float, float, float] = (0, 0, 0)
    centre: float = 0.0
    df: float = 0.0


@dataclass(frozen=True)
class Distribution:
    """A prior distribution, by its name and arguments, as in `beta(2,10)`."""

    name: str
    values: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()  # of a Dirichlet's categories

    @property
    def is_proper(self) -> bool:
        return self != FLAT_IN_LOG

    @property
    def has_variance(self) -> bool:
        """False for tails as heavy as those of Student's t on 2 degrees of freedom."""
        return self.name != "half_cauchy" and (self.name != "student_t" or self.values[0] > 2)

    def __str__(self) -> str:
        if not self.is_proper:
            return self.name
        prefixes = [f"{label}=" for label in self.labels] or [""] * len(self.values)
        parts = (prefix + text.label(v) for prefix, v in zip(prefixes, self.values, strict=True))
        return f"{self.name}({','.join(parts)})"

    def _scipy(self) -> Any:
        """The same distribution in SciPy; for the logit-normal, that of the logit."""
        from scipy import stats

        if self.name == "student_t":
            return stats.t(*self.values)
        if self.name == "half_cauchy":
            return stats.halfcauchy(scale=self.values[0])
        a, b = self.values
        if self.name == "lognormal":
            return stats.lognorm(b, scale=math.exp(a))
        if self.name == "gamma":
            return stats.gamma(a, scale=1 / b)
        if self.name == "uniform":
            return stats.uniform(a, b - a)
        return stats.beta(a, b) if self.name == "beta" else stats.norm(a, b)

    def shape(self, domain: Domain) -> DensityForm:
        """The density, cut to the domain and scaled to integrate to 1 over it."""
        if not self.is_proper:
            return DensityForm(0, math.inf, powers=(0, -1, 0))
        if self.name in ("student_t", "half_cauchy"):
            return self._heavy_tailed_shape(domain)
        a, b = self.values
        if self.name in ("beta", "logitnormal") and domain is not Domain.PROBABILITY:
            raise ModelError(f"{self} is for probabilities.")
        if self.name == "beta":
            return DensityForm(0, 1, -special.betaln(a, b), (0, a - 1, b - 1))
        normal = -math.log(b * math.sqrt(2 * math.pi)) if b > 0 else math.nan
        if self.name == "logitnormal":
            return DensityForm(0, 1, normal, (0, -1, -1), (0, 1 / b, -1 / b), a / b)
        if self.name == "uniform":
            if a < domain.value[0] or b > domain.value[1]:
                raise ModelError(f"{self} goes outside {domain.value[0]:g} to {domain.value[1]:g}.")
            return DensityForm(a, b, -math.log(b - a))
        low, high = (domain.value[0] if self.name == "normal" else 0.0), domain.value[1]
        cut = 0.0 if domain is Domain.REAL else -self._log_mass(low, high)
        if self.name == "gamma":
            return DensityForm(low, high, cut + a * math.log(b) - math.lgamma(a), (-b, a - 1, 0))
        if self.name == "lognormal":
            return DensityForm(low, high, cut + normal, (0, -1, 0), (0, 1 / b, 0), a / b)
        return DensityForm(low, high, cut + normal, bell=(1 / b, 0, 0), centre=a / b)

    def _heavy_tailed_shape(self, domain: Domain) -> DensityForm:
        """The density of Student's t, or of a half-Cauchy: its positive half, with `df` of 1."""
        is_half = self.name == "half_cauchy"
        df, centre, scale = (1.0, 0.0, *self.values) if is_half else self.values
        low, high = (0.0 if is_half else domain.value[0]), domain.value[1]
        constant = float(self._scipy().logpdf(centre)) - self._log_mass(low, high)
        return DensityForm(
            low, high, constant, bell=(1 / scale, 0, 0), centre=centre / scale, df=df
        )

    def _log_mass(self, low: float, high: float) -> float:
        """The log probability of a range. A prior with next to none there is refused."""
        mass = np.diff(self._scipy().cdf([low, high])).item()
        if not mass > 1e-6:
            raise ModelError(f"{self} has next to no weight between {low:g} and {high:g}.")
        return math.log(mass)

    def draw(self, low: float, high: float, size: int, generator: np.random.Generator) -> Array:
        """Draw values, truncated to between `low` and `high`. An improper prior gives NaN."""
        if not self.is_proper:
            return np.full(size, np.nan)
        frozen = self._scipy()
        if self.name == "logitnormal":
            return special.expit(frozen.rvs(size, generator))
        return frozen.ppf(generator.uniform(frozen.cdf(low), frozen.cdf(high), size))

    def suited_to(self, domain: Domain) -> "Distribution":
        """Turn `between(low,high)` into the beta, log-normal or normal that puts 95% there.

        Any other distribution is returned as it is.
        """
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
        sd = (high - low) / 2 / special.ndtri((1 + _PROBABLY) / 2)
        name = "lognormal" if domain is Domain.POSITIVE else "normal"
        return Distribution(name, ((low + high) / 2, float(sd)))


FLAT_IN_LOG = Distribution("flat in log N")
UNIFORM = Distribution("uniform", (0, 1))


def _beta_between(low: float, high: float) -> tuple[float, float]:
    """The (a, b) of the beta with 95% in a range: equal tails, or one if it reaches 0 or 1."""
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
    """Read and check a prior such as "beta(2,10)" or "probably between 0.2 and 0.6"."""
    worded = re.fullmatch(r"\s*(?:probably )?between (\S+) and (\S+)\s*", str(source))
    written = f"between({worded[1]},{worded[2]})" if worded else str(source)
    match = re.fullmatch(r"\s*([\w -]+?)\s*\((.*)\)\s*", written)
    if not match:
        raise ModelError(f"Cannot read the prior '{source}'. Write it as beta(2,10).")
    name = re.sub(r"[ _-]", "", match[1].lower())
    name = {known.replace("_", ""): known for known in _ARGUMENTS}.get(name, name)
    if name not in _ARGUMENTS:
        raise ModelError(f"There is no prior '{match[1]}'. {suggestion(name, _ARGUMENTS)}")
    arguments = fixed_values(match[2]) or []
    labels, values = tuple(label for label, _ in arguments if label), tuple(v for _, v in arguments)
    if name == "dirichlet":
        is_valid = len(values) > 1 and min(values) > 0 and len(set(labels)) in (0, len(values))
    elif len(values) != len(_ARGUMENTS[name].split(",")) or labels:
        is_valid = False
    elif name in ("student_t", "half_cauchy"):
        is_valid = values[0] > 0 and values[-1] > 0
    elif name in ("uniform", "between"):
        is_valid = values[0] < values[1]
    else:
        is_valid = values[1] > 0 and (values[0] > 0 or name.endswith("normal"))
        is_valid &= name != "lognormal" or abs(values[0]) < 100
    if not is_valid:
        hint = " These are of the log; or use between(low,high)." if name == "lognormal" else ""
        raise ModelError(
            f"The prior {name} takes ({_ARGUMENTS[name]}), and ({listing(match[2].split(','))}) "
            f"does not make one.{hint}"
        )
    return Distribution(name, values, labels)
