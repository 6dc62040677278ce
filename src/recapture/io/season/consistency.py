"""Checking that a salmon season's tables agree with each other. Each error names its row."""

from typing import NoReturn

import numpy as np
import pandas as pd

from recapture.data.limits import MOST_DAYS
from recapture.data.season.fish import DAY, PLACE, Fish, date_of, tagged_fish
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import SNORKEL, SURVEY_OF
from recapture.errors import DataError, listing

Frames = dict[str, pd.DataFrame]

_LONGEST_GAP = 60
_SEXED = ("captures", "carcasses", "radio", "hatchery")


def to_surveys(name: str, frames: Frames, notes: list[str]) -> Surveys:
    """Check the tables against each other, and make them into `Surveys`, sorted by day."""
    frames = {table: rows.sort_values(DAY, kind="stable") for table, rows in frames.items()}
    frames["surveys"] = frames["surveys"].drop_duplicates([DAY, "survey"])
    for table in ("carcasses", "hatchery"):  # A row may say that a survey found nothing.
        frames[table] = frames[table][frames[table]["count"] > 0]
    _check_span(frames)
    _check_survey_days(frames)
    _check_tag_columns(frames)
    for row in _first(frames["conditions"], frames["conditions"].duplicated(DAY)):
        _refuse(row, f"{date_of(row[DAY])} has a row already. Give one a day.")
    fish = tagged_fish(frames, notes)
    _fill_sexes(frames, fish)
    _check_counts(frames["snorkel"], fish)
    surveys = Surveys(name, {t: rows.reset_index(drop=True) for t, rows in frames.items()})
    return Surveys(name, surveys.frames, (*notes, *_radio_notes(surveys)))


def _first(frame: pd.DataFrame, is_wrong: object) -> list[pd.Series]:
    """The first row marked wrong, in a list that is empty if there is none."""
    return [frame.iloc[row] for row in np.flatnonzero(np.asarray(is_wrong, dtype=bool))[:1]]


def _refuse(row: pd.Series, problem: str) -> NoReturn:
    raise DataError(f"{row[PLACE]}: {problem}")


def _check_span(frames: Frames) -> None:
    """Refuse a date far from all the others, and a season that is too long.

    A mistyped year or month would stretch the season, or be dropped as outside it.
    """
    parts = (rows[[DAY, PLACE]] for t, rows in frames.items() if t != "conditions" and len(rows))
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
    """Refuse rows dated on no day of their survey, and surveys whose rows seem to be missing."""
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
    """If fish were tagged, refuse carcasses and snorkel counts that do not say which had tags.

    Otherwise carcasses with no column of tags are set, in `frames`, to be untagged.
    """
    carcasses, snorkel = frames["carcasses"], frames["snorkel"]
    has_marks = (frames["captures"]["tag"] != "").any()
    for row in _first(carcasses, carcasses["tag"].isna() & (has_marks or len(frames["radio"]) > 0)):
        _refuse(row, "there is no column 'tag'. Add one, and leave it blank for untagged fish.")
    frames["carcasses"] = carcasses.assign(
        tag=[tag if isinstance(tag, str) else "" for tag in carcasses["tag"]]
    )
    if has_marks or (len(frames["radio"]) and snorkel["radio"].isna().all()):
        for row in _first(snorkel, snorkel["unmarked"].notna() & snorkel["marked"].isna()):
            _refuse(
                row,
                "there is no count of marked fish. Give it; or, if tags were not looked for, give "
                "only the total.",
            )


def _fill_sexes(frames: Frames, fish: list[Fish]) -> None:
    """Give each tagged fish's sex to all its rows. Either every row then has a sex, or none has."""
    if frames["captures"].empty and frames["carcasses"].empty:
        # Nothing then samples the run's sex ratio.
        frames |= {table: frames[table].assign(sex="") for table in _SEXED}
        return
    sex_of = {one.tag: one.sex for one in fish}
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
    """Refuse a snorkel count of more marked or radio-tagged fish than had been released by then."""
    has_radio = np.array([one.has_radio for one in fish], dtype=bool)
    first = np.array([one.handled[0] for one in fish])
    apart = has_radio & snorkel["radio"].notna().any()
    for name, released in (("marked", first[~apart]), ("radio", first[apart])):
        before = np.searchsorted(np.sort(released), snorkel[DAY].to_numpy(dtype=int))
        for row in _first(snorkel.assign(before=before), snorkel[name] > before):
            _refuse(
                row,
                f"{row[name]:g} {name} fish were counted, but {row['before']} had been released "
                f"before {date_of(row[DAY])}.",
            )


def _radio_notes(surveys: Surveys) -> list[str]:
    """Notes on radio tags whose records seem incomplete.

    It also refuses a radio-tagging or a hatchery removal that comes after the last survey.
    """
    frames, last, notes = surveys.frames, surveys.last_day, []
    for table in ("radio", "hatchery"):
        rows = frames[table]
        is_handling = rows["event"] == "tagged" if table == "radio" else True
        for row in _first(rows, (rows[DAY] > last) & is_handling):
            _refuse(row, f"{date_of(row[DAY])} is after the last survey, on {date_of(last)}.")
    radio = [fish for fish in surveys.fish if fish.has_radio]
    if unheard := [fish.tag for fish in radio if not {"moved", "lost"} & set(fish.events)]:
        notes.append(
            f"No move upstream is recorded for the radio tags {listing(unheard)}, so their "
            "paths count as unknown, as a marked fish's does."
        )
    apart = [fish.tag for fish in radio if not fish.captures]
    if len(frames["captures"]) and len(apart) > len(radio) / 2:
        notes.append(
            f"The radio tags {listing(apart, 5)} are not among the captures, so count as other "
            "fish. If they are marked fish, give their marks' numbers, or they count twice."
        )
    moved = [fish for fish in radio if "moved" in fish.events]
    stays = [fish.events["died"] - fish.events["moved"] for fish in moved if "died" in fish.events]
    open_ended = (
        fish for fish in moved if not {"died", "lost", "flushed", "recovered"} & set(fish.events)
    )
    if stays and (
        old := [fish.tag for fish in open_ended if last - fish.events["moved"] > max(stays)]
    ):
        notes.append(
            f"With no death recorded, the radio tags {listing(old)} count as alive to the end, "
            "longer than any other lived. If a signal was lost, add an event 'lost'."
        )
    return notes
