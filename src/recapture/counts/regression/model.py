"""`CountModel`: the base of a family that is defined by the distribution of one count."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from recapture.core.formulas import (
    by_parameter,
    checked_formulas,
    checked_link,
    label_of_model,
    named_fixes,
)
from recapture.core.parameter import Parameter
from recapture.core.random_effects import effects_in
from recapture.counts.regression.bound_model import BoundCounts
from recapture.data.data_set import Facts
from recapture.data.data_table import DataTable
from recapture.design.links import link_called
from recapture.design.notation import split_model
from recapture.errors import RecaptureError
from recapture.inference.model import FittableModel
from recapture.io.reading import Table, open_sheet
from recapture.io.tables.column_roles import has_role
from recapture.support.arrays import Array


class CountModel(FittableModel):
    """The base of a family of independent counts, with one in each row of a table.

    Subclass it for a regression such as the Poisson, negative binomial or zero-inflated. Set
    `family`, `response` and `parameters`, and write `log_probability`, `mean` and `draw`. The model
    can then be fitted, sampled, checked and compared like any other. For row i::

        count[i] ~ distribution(first[i], second[i], ...)
        link(parameter[i]) = the parameter's formula, in the columns of row i

    The formulas may have offsets and random effects. `register` adds a family to the command line.

    Args:
        model: The formulas, as `"rate(habitat + offset(log(area)))"`.
        fix: Values for cells, as `{"rate[habitat=bog]": 0.5}`.
        link: A link for a parameter that is a probability, as `{"zero": "cloglog"}`.

    Attributes:
        family: The family's name on the command line and in saved files.
        response: The name of the column of counts.
        parameters: The distribution's `Parameter` objects, in the order in which `log_probability`,
            `mean` and `draw` take their values.

    Examples:
        >>> from jax.scipy.special import gammaln
        >>> class Poisson(rc.CountModel):
        ...     family, response = "poisson", "nests"
        ...     parameters = (rc.Parameter("rate", link="log", is_probability=False),)
        ...
        ...     @staticmethod
        ...     def log_probability(xp, count, rate):
        ...         return count * xp.log(rate) - rate - gammaln(count + 1)
        ...
        ...     mean = staticmethod(lambda rate: rate)
        ...     draw = staticmethod(lambda generator, rate: generator.poisson(rate))
        >>> nests = Poisson().fit({"nests": [2, 5, 2], "plot": ["a", "b", "c"]})
        >>> nests.estimates["estimate"].round(3).tolist()
        [3.0]
    """

    __public__ = "response parameters log_probability mean draw guess read"

    response: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]

    def __init__(
        self,
        model: str = "",
        *,
        fix: Mapping[str, float] | None = None,
        link: Mapping[str, str] | None = None,
    ) -> None:
        names = [parameter.name for parameter in self.parameters]
        self._formulas = checked_formulas(list(split_model(model).items()), names)
        self.random_terms = effects_in({n: self._formulas[n] for n in names if n in self._formulas})
        of_effects = [parameter for effect in self.random_terms for parameter in effect.parameters]
        self.all_parameters = {p.name: p for p in (*self.parameters, *of_effects)}
        self.fixes = named_fixes(fix or {}, self.all_parameters)
        self.links = {
            name: checked_link(self.all_parameters[name], link_called(written))
            for name, written in by_parameter((link or {}).items(), self.all_parameters).items()
        }

    @staticmethod
    @abstractmethod
    def log_probability(xp: Any, count: Any, *values: Any) -> Any:
        """The log probability of each row's count. A subclass writes it, as a static method.

        JAX differentiates it, so compute with `xp` and `jax.scipy`. Keep the constant terms: a
        family whose probabilities do not sum to 1 is refused.

        Args:
            xp: The array module to compute with, which is `jax.numpy`.
            count: The counts, by row.
            *values: Each parameter's values by row, on the natural scale, in the order of
                `parameters`.

        Returns:
            An array with an entry for each row.

        Examples:
            >>> import numpy as np
            >>> class Geometric(rc.CountModel):
            ...     @staticmethod
            ...     def log_probability(xp, count, p):
            ...         return xp.log(p) + count * xp.log1p(-p)
            >>> Geometric.log_probability(np, np.array([0, 2]), 0.5).round(3).tolist()
            [-0.693, -2.079]
        """

    @staticmethod
    @abstractmethod
    def mean(*values: Array) -> Array:
        """Each row's expected count, for checks of fit. A subclass writes it, as a static method.

        Args:
            *values: Each parameter's values by row, in the order of `parameters`.

        Returns:
            An array with an entry for each row.

        Examples:
            >>> class ZeroInflated(rc.CountModel):
            ...     @staticmethod
            ...     def mean(rate, zero):
            ...         return (1 - zero) * rate
            >>> ZeroInflated.mean(4.0, 0.25)
            3.0
        """

    @staticmethod
    @abstractmethod
    def draw(generator: np.random.Generator, *values: Array) -> Array:
        """Simulate each row's count. A subclass writes it, as a static method.

        Args:
            generator: The NumPy generator to draw from.
            *values: Each parameter's values by row, in the order of `parameters`.

        Returns:
            An array with a count for each row.

        Examples:
            >>> import numpy as np
            >>> class Poisson(rc.CountModel):
            ...     @staticmethod
            ...     def draw(generator, rate):
            ...         return generator.poisson(rate)
            >>> Poisson.draw(np.random.default_rng(1), np.array([2.0, 2.0, 50.0])).shape
            (3,)
        """

    def guess(self, counts: Array) -> tuple[float, ...]:
        """A rough value of each parameter, which starts the search and centres default priors.

        By default it is 0.5 for a probability. Of the other parameters, it is the mean count (at
        least 0.5) for the first, and 1 for the rest. Override it for one on another scale.

        Args:
            counts: The counts, by row.

        Returns:
            A value for each of `parameters`, on the natural scale.

        Examples:
            >>> import numpy as np
            >>> class Geometric(rc.CountModel):
            ...     family, response, parameters = "geometric", "nests", (rc.Parameter("p"),)
            ...     log_probability = mean = draw = None  # Left out of this example.
            ...
            ...     def guess(self, counts):
            ...         return (1 / (1 + float(counts.mean())),)
            >>> Geometric().guess(np.array([2, 5, 2]))
            (0.25,)
        """
        size = max(float(counts.mean()), 0.5)
        sizes = iter([size])
        return tuple(0.5 if p.is_probability else next(sizes, 1.0) for p in self.parameters)

    @staticmethod
    def read(source: Table | DataTable, *, sheet: str | None = None) -> DataTable:
        """Read a table with a row for each count, and columns for the formulas.

        Args:
            source: A CSV, TSV or .xlsx file, a DataFrame, or a dict of columns.
            sheet: The worksheet, if there are several.

        Returns:
            The data set, whose `to_frame()` gives the rows. `fit` and `sample` also take the source
            itself.

        Examples:
            >>> rc.CountModel.read({"nests": [2, 5], "habitat": ["bog", "wood"]}).to_frame()
               nests habitat
            0    2.0     bog
            1    5.0    wood
        """
        if isinstance(source, DataTable):
            return source
        table = open_sheet(source, "DataFrame", sheet)
        columns = pd.DataFrame({name: table.covariate(name) for name in table.columns})
        return DataTable(columns, table.source, table.places, tuple(table.notes))

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """Whether a file is a table with this family's counts, and no capture histories."""
        try:
            names = list(open_sheet(path, "").columns)
        except RecaptureError:
            return False
        return cls.response in names and not any(has_role(name, "history") for name in names)

    def data_set(self, data: Table | DataTable) -> DataTable:
        return self.read(data)

    def bind(self, data: Table | DataTable) -> BoundCounts:
        return BoundCounts.of(self, self.read(data))

    def formula(self, parameter: Parameter) -> str:
        """A parameter's formula: the user's, or else its default."""
        return self._formulas.get(parameter.name, parameter.default)

    @property
    def written_formulas(self) -> Mapping[str, str]:
        return self._formulas

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def notation(self) -> str:
        shown = (
            p for p in self.all_parameters.values() if not p.is_quiet or p.name in self._formulas
        )
        return " ".join(f"{parameter.name}({self.formula(parameter)})" for parameter in shown)

    def stored(self) -> Facts:
        return {
            "family": self.family,
            "model": self.notation,
            "fix": {str(fix.cells): fix.value for fix in self.fixes},
            "link": {name: link.name for name, link in self.links.items()},
        }

    @classmethod
    def restored(cls, facts: Facts) -> Self:
        return cls(facts["model"], fix=facts["fix"], link=facts["link"])

    def __str__(self) -> str:
        return label_of_model(self.notation, self.fixes, self.links)
