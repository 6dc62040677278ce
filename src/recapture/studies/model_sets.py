"""Fitting a set of candidate models to one data set, in parallel where that pays."""

from collections.abc import Callable, Iterable
from typing import Any

from recapture.backend import jobs
from recapture.data.data_set import DataSet
from recapture.errors import ModelError
from recapture.inference.mle.fit import Fit
from recapture.inference.model import FittableModel
from recapture.inference.result import warn_of
from recapture.io.reading import Table


def _prepare_fits(data: DataSet, starts: int | None, seed: int) -> Callable[[FittableModel], Fit]:
    return lambda model: model.fitted(data, starts, seed)


def fit_all(
    models: Iterable[FittableModel],
    data: DataSet | Table,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Any = None,
) -> list[Fit]:
    """Fit each of several models to the same data, as `Model.fit` does.

    Progress is shown, and a long run is shared among all the cores.

    Args:
        models: The models to fit.
        data: A data set, or a file or table, which is read as the first model needs.
        starts: How many starting points to search from; by default as many as seem needed.
        seed: For the starting points after the first.
        executor: A Dask client, or any `concurrent.futures.Executor`, to do the fitting.

    Returns:
        The fits, in the order of the models, ready for `compare`.

    Examples:
        >>> fits = rc.fit_all([rc.CJS("phi(.) p(.)"), rc.CJS("phi(t) p(.)")], ringing)
        >>> [round(each.aicc, 1) for each in fits]
        [1395.5, 1348.6]
    """
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not listed or not all(isinstance(model, FittableModel) for model in listed):
        raise ModelError("Give a list of models, such as [rc.CJS('phi(t)'), rc.CJS('phi(.)')].")
    data = listed[0].data_set(data)
    fits = jobs.in_order("Fitting", _prepare_fits, (data, starts, seed), listed, executor)
    for fit in fits:
        warn_of(fit, fit.remarks)
    return fits
