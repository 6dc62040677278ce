"""Checks across a season's tables. Each names the row at fault."""

from typing import NoReturn

import numpy as np
import pandas as pd

from recapture.data.surveys.fish import DAY, PLACE, Fish, date_of, gathered
from recapture.data.surveys.layout import SNORKEL, SURVEY_OF
from recapture.data.surveys.season import Surveys
from recapture.errors import DataError, listing

Frames = dict[str, pd.DataFrame]

MOST_DAYS = 200
_LONGEST_GAP = 60
_SEXED = ("captures", "carcasses", "radio", "hatchery")


def checked(name: str, frames: Frames, notes: list[str]) -> Surveys:
    frames = {table: own.sort_values(DAY, kind="stable") for table, own in frames.items()}
    frames["surveys"] = frames["surveys"].drop_duplicates([DAY, "survey"])
    for table in ("carcasses", "hatchery"):  # A row may say that a survey found nothing.
        frames[table] = frames[table][frames[table]["count"] > 0]
    _check_span(frames)
    _check_survey_days(frames)
    _check_tag_columns(frames)
    for row in _first(frames["conditions"], frames["conditions"].duplicated(DAY)):
        _refuse(row, f"{date_of(row[DAY])} has a row already. Give one a day.")
    fish = gathered(frames, notes)
    _fill_sexes(frames, fish)
    _check_counts(frames["snorkel"], fish)
    surveys = Surveys(name, {t: own.reset_index(drop=True) for t, own in frames.items()})
    return Surveys(name, surveys._frames, (*notes, *_remarks(surveys)))


def _first(frame: pd.DataFrame, is_wrong: object) -> list[pd.Series]:
    return [frame.iloc[row] for row in np.flatnonzero(np.asarray(is_wrong, dtype=bool))[:1]]


def _refuse(row: pd.Series, problem: str) -> NoReturn:
    raise DataError(f"{row[PLACE]}: {problem}")


def _check_span(frames: Frames) -> None:
    """A mistyped year or month would stretch the season, or be dropped as outside it."""
    parts = (own[[DAY, PLACE]] for t, own in frames.items() if t != "conditions" and len(own))
    rows = pd.concat(parts).sort_values(DAY, kind="stable")
    days = rows[DAY].to_numpy(dtype=int)
    for gap in np.flatnonzero(np.diff(days) > _LONGEST_GAP)[:1]:
        odd = rows.iloc[gap + (gap >= len(days) / 2 - 1)]
        _refuse(
            odd,
            f"{date_of(odd[DAY])} is {days[gap + 1] - days[gap]} days from the rest of the season. "
            "Check its year, and the order of its day and month. Give one season at a time.",
        )
    if days[-1] - days[0] >= MOST_DAYS:
        _refuse(rows.iloc[-1], f"the season is over {MOST_DAYS} days long, which is the limit.")


def _check_survey_days(frames: Frames) -> None:
    surveys = frames["surveys"]
    for table, survey in SURVEY_OF.items():
        days = surveys[DAY][surveys["survey"] == survey]
        for row in _first(frames[table], ~frames[table][DAY].isin(days)):
            _refuse(
                row,
                f"there was no {survey} survey on {date_of(row[DAY])}. Correct the date, or add "
                "it to the table of surveys.",
            )
        # One empty survey found nothing. If all are empty, a table has more likely gone astray.
        is_unmet = ~surveys[DAY].isin(frames[table][DAY]) & (surveys["survey"] == survey)
        for row in _first(surveys, is_unmet & (survey == SNORKEL or frames[table].empty)):
            _refuse(
                row,
                f"the {survey} survey of {date_of(row[DAY])} has no row in the table '{table}'. "
                "Add what it found, or take the survey out.",
            )


def _check_tag_columns(frames: Frames) -> None:
    carcasses, snorkel = frames["carcasses"], frames["snorkel"]
    has_marks = (frames["captures"]["tag"] != "").any()
    for row in _first(carcasses, carcasses["tag"].isna() & (has_marks or len(frames["radio"]) > 0)):
        _refuse(row, "there is no column 'tag'. Add one, and leave it blank for untagged fish.")
    frames["carcasses"] = carcasses.assign(
        tag=[own if isinstance(own, str) else "" for own in carcasses["tag"]]
    )
    if has_marks or (len(frames["radio"]) and snorkel["radio"].isna().all()):
        for row in _first(snorkel, snorkel["unmarked"].notna() & snorkel["marked"].isna()):
            _refuse(
                row,
                "there is no count of marked fish. Give it; or, if tags were not looked for, give "
                "only the total.",
            )


def _fill_sexes(frames: Frames, fish: list[Fish]) -> None:
    """A tag tells the sex. Either every fish then has one, or none has."""
    if frames["captures"].empty and frames["carcasses"].empty:
        # Nothing then samples the run's sex ratio.
        frames |= {table: frames[table].assign(sex="") for table in _SEXED}
        return
    sex_of = {own.tag: own.sex for own in fish}
    for table in ("captures", "carcasses", "radio"):
        rows = frames[table]
        pairs = zip(rows["tag"], rows["sex"], strict=True)
        frames[table] = rows.assign(sex=[sex_of.get(tag, sex) for tag, sex in pairs])
    if any((frames[table]["sex"] != "").any() for table in _SEXED):
        for table in _SEXED:
            for row in _first(frames[table], frames[table]["sex"] == ""):
                _refuse(
                    row,
                    "the sex is not given. Fill it in; or, to pool the sexes, leave their column "
                    "out of every table.",
                )


def _check_counts(snorkel: pd.DataFrame, fish: list[Fish]) -> None:
    has_radio = np.array([own.has_radio for own in fish], dtype=bool)
    first = np.array([own.handled[0] for own in fish])
    apart = has_radio & snorkel["radio"].notna().any()
    for name, released in (("marked", first[~apart]), ("radio", first[apart])):
        before = np.searchsorted(np.sort(released), snorkel[DAY].to_numpy(dtype=int))
        for row in _first(snorkel.assign(before=before), snorkel[name] > before):
            _refuse(
                row,
                f"{row[name]:g} {name} fish were counted, but {row['before']} had been released "
                f"before {date_of(row[DAY])}.",
            )


def _remarks(surveys: Surveys) -> list[str]:
    frames, last, found = surveys._frames, surveys._last, []
    for table in ("radio", "hatchery"):
        rows = frames[table]
        is_handling = rows["event"] == "tagged" if table == "radio" else True
        for row in _first(rows, (rows[DAY] > last) & is_handling):
            _refuse(row, f"{date_of(row[DAY])} is after the last survey, on {date_of(last)}.")
    radio = [own for own in surveys._fish if own.has_radio]
    if unheard := [own.tag for own in radio if not {"moved", "lost"} & set(own.events)]:
        found.append(
            f"No move upstream is recorded for the radio tags {listing(unheard)}, so their "
            "paths count as unknown, as a marked fish's does."
        )
    apart = [own.tag for own in radio if not own.captures]
    if len(frames["captures"]) and len(apart) > len(radio) / 2:
        found.append(
            f"The radio tags {listing(apart, 5)} are not among the captures, so count as other "
            "fish. If they are marked fish, give their marks' numbers, or they count twice."
        )
    moved = [own for own in radio if "moved" in own.events]
    stays = [own.events["died"] - own.events["moved"] for own in moved if "died" in own.events]
    open_ended = (
        own for own in moved if not {"died", "lost", "flushed", "recovered"} & set(own.events)
    )
    if stays and (
        old := [own.tag for own in open_ended if last - own.events["moved"] > max(stays)]
    ):
        found.append(
            f"With no death recorded, the radio tags {listing(old)} count as alive to the end, "
            "longer than any other lived. If a signal was lost, add an event 'lost'."
        )
    return found
