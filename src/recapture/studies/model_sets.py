"""Many models on one data set."""

from collections.abc import Callable, Iterable
from typing import Any

from recapture import jobs
from recapture.data.histories import Histories
from recapture.data.reading import Table, as_histories
from recapture.errors import ModelError
from recapture.inference.estimated import warn_of
from recapture.inference.fit import Fit
from recapture.model import Model


def _fitting(data: Histories, starts: int | None, seed: int) -> Callable[[Model], Fit]:
    return lambda model: model._fitted(data, starts, seed)


def fit_all(
    models: Iterable[Model],
    data: Histories | Table,
    *,
    starts: int | None = None,
    seed: int = 0,
    executor: Any = None,
) -> list[Fit]:
    """Fit each model as `Model.fit` does, with progress shown, and on all cores if that pays.

    Args:
        executor: A Dask client, or any `concurrent.futures.Executor`.
    """
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise ModelError("Give a list of models, such as [rc.CJS('phi(t)'), rc.CJS('phi(.)')].")
    histories = as_histories(data, live_dead=listed[0]._spec.reads_pairs)
    fits = jobs.in_order("Fitting", _fitting, (histories, starts, seed), listed, executor)
    for fit in fits:
        warn_of(fit, fit._remarks)
    return fits
