"""Fitting covariates into MARK's .inp and SURPH's formats, which hold only numbers and groups."""

from dataclasses import replace

import pandas as pd

from recapture.data.histories import GROUP, Histories
from recapture.errors import listing
from recapture.io.raw_detections.columns import is_of_the_event
from recapture.io.tables.column_roles import has_role

_MOST_GROUPS = 100


def without_event_details(data: Histories, notes: list[str]) -> Histories:
    """Drop the PTAGIS Event columns, such as Event Length mm, that hold text or blanks."""
    names = [
        name
        for name, column in data.covariates.items()
        if data.by_site and is_of_the_event(name) and (column.dtype != float or column.isna().any())
    ]
    if names:
        notes.append(f"it holds no text or blanks, so {listing(names)} was left out.")
    return replace(data, covariates=data.covariates.drop(columns=names))


def with_text_as_groups(data: Histories, notes: list[str]) -> Histories:
    """If there are no groups, make one for each combination of the factors' levels.

    A factor is a text covariate that has no blanks, repeats a value and is not an animal's tag. The
    data are unchanged if that would give too many groups.
    """
    names = [
        name
        for name, column in data.covariates.items()
        if column.dtype != float
        and column.notna().all()
        and column.duplicated().any()
        and not has_role(name, "animal")
    ]
    if data.groups or not names or len(data.covariates[names].drop_duplicates()) > _MOST_GROUPS:
        return data
    labels = data.covariates[names].agg("-".join, axis=1)
    groups = tuple(sorted(set(labels)))
    if len(groups) < len(data.covariates[names].drop_duplicates()):  # Hyphens made two alike.
        return data
    notes.append(f"{listing(names)} became the groups {listing(groups)}.")
    return replace(
        data,
        covariates=data.covariates.drop(columns=names).assign(**{GROUP: labels}),
        groups=groups,
    )


def numbers_and_text(data: Histories, form: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the covariates, other than the group, into numeric and text columns.

    A blank number cannot be written, so is refused. `form` names the format for that message.
    """
    numbers = data.covariates.select_dtypes(float)
    for name, column in numbers.items():
        if column.isna().any():
            data.refuse(
                column.isna().to_numpy(),
                f"has no value of '{name}', and {form} cannot hold a blank.",
            )
    return numbers, data.covariates.drop(columns=[*numbers, GROUP], errors="ignore")
