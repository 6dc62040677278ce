"""Building capture histories from raw detections and an ordered list of sites.

The release is occasion 0, and each listed site, or pool of sites, is a later occasion.

1. Sort the events by tag and time.
2. Find each tag's release: its first marking at a listed site or, if the table has no markings, its
   first event at the first site.
3. Find its removal, if any: its first death, or detection at a removing site.
4. Set aside each event that cannot be used, for the first of `_REASONS` that applies.
5. Enter the remaining events in the histories as detections.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.data.histories import CAUGHT, MISSED
from recapture.data.limits import MOST_OCCASIONS, check_histories, check_limit
from recapture.errors import DataError, listing, option
from recapture.io.raw_detections.columns import MARK, RECOVERY, is_of_the_event
from recapture.io.raw_detections.comments import holds_flags
from recapture.io.raw_detections.events import Events
from recapture.io.records import Records
from recapture.support.arrays import Array, as_strings

ANY_RELEASE = "RELEASE"  # as the first site, stands for wherever each tag was marked
# The juvenile bypasses of Lower Granite, Little Goose, Lower Monumental and McNary dams, where
# PTAGIS's FAQ says that fish are collected for barges and trucks.
_TRANSPORT_SITES = ("GRJ", "GOJ", "LMJ", "MCJ")
_REASONS = (
    "",
    "duplicate: same tag, site and time",
    "tag died or was removed before release",
    "tag has no release at a listed site",
    "unlisted site",
    "before release",
    "after removal",
    "out of order",
    "repeat at the same site",
)
_USED, _DUPLICATE, _DEAD, _UNRELEASED, _UNLISTED, _EARLY, _REMOVED, _DISORDERED, _REPEAT = range(
    len(_REASONS)
)


def occasions_of(sites: Sequence[str], removing: Sequence[str]) -> dict[str, int]:
    """Map each site's code, in capitals, to its occasion from 0. Codes joined by + are pooled."""
    pairs = [
        (code.strip().upper(), n) for n, pooled in enumerate(sites) for code in pooled.split("+")
    ]
    occasions = dict(pairs)
    check_limit(option("sites"), len(sites), MOST_OCCASIONS, "occasions")
    if len(sites) < 2 or len(occasions) < len(pairs) or "" in occasions:
        raise DataError(
            f"{option('sites')} lists the release and then each site, once each: {listing(sites)}."
        )
    for code in removing:
        if code.upper() not in occasions:
            raise DataError(
                f"The removing site {code} is not among the sites: {listing(occasions, 30)}."
            )
    return occasions


def build_histories(events: Events, occasions: dict[str, int], removing: Sequence[str]) -> Records:
    """Build a record for each released tag, with a table of the events that were set aside.

    `occasions` maps sites' codes to occasions, and `removing` lists the sites that remove every
    animal that they detect.
    """
    size = max(occasions.values()) + 1
    occasion = np.array([occasions.get(code, -1) for code in events.sites], dtype=np.int16)[
        events.site
    ]
    if occasions.get(ANY_RELEASE) == 0:
        occasion[(events.kind == MARK) & (occasion < 0)] = 0
    # An event may have a row for each comment. The death goes first, and the rest are duplicates.
    order = np.lexsort(
        (~events.flagged_dead, events.site, occasion, events.kind != MARK, events.time, events.tag)
    )
    tag, site, time, kind, occasion = (
        column[order] for column in (events.tag, events.site, events.time, events.kind, occasion)
    )
    is_flagged = events.flagged_dead[order]
    is_death = (kind == RECOVERY) | is_flagged

    has_marks = (kind == MARK).any()
    may_release = (kind == MARK) & (occasion >= 0) if has_marks else occasion == 0
    release = _first_positions(tag, may_release, len(events.tags))
    death = _first_positions(tag, is_death, len(release))
    is_dead = (death >= 0) & (death <= release)
    is_at_first_site = (release >= 0) & (occasion[release] == 0)
    release[is_dead] = -1
    if is_at_first_site.any() and is_dead[is_at_first_site].all():
        raise DataError(
            f"{events.source.name}: no tag was released at the first site, as each one marked "
            "there had died or been removed by then."
        )
    if not is_at_first_site.any():
        marked = pd.Series(events.sites[site[kind == MARK] if has_marks else site]).value_counts()
        anywhere = "; or with 'release', for wherever each was marked"
        raise DataError(
            f"{events.source.name}: no tag was released at the first site. Start the sites with "
            f"one of {listing(marked.index, 8)}{anywhere if has_marks else ''}."
        )
    reason, position = np.zeros(len(tag), dtype=np.int8), np.arange(len(tag))

    def set_aside(rows: Array, why: int) -> None:
        reason[rows & (reason == _USED)] = why

    same = (
        (tag[1:] == tag[:-1])
        & (site[1:] == site[:-1])
        & (time[1:] == time[:-1])
        & (kind[1:] == kind[:-1])
    )
    set_aside(np.append(False, same), _DUPLICATE)
    set_aside(is_dead[tag], _DEAD)
    set_aside(release[tag] < 0, _UNRELEASED)
    set_aside(occasion < 0, _UNLISTED)
    set_aside(position < release[tag], _EARLY)
    # A death at an unlisted site is in no history, but the tag is not detected alive after it.
    unlisted_death = _first_positions(tag, is_death & (reason == _UNLISTED), len(release))
    set_aside((unlisted_death[tag] >= 0) & (position > unlisted_death[tag]), _REMOVED)
    # The furthest occasion before each event. Adding tag * size restarts the maximum at each tag.
    progress = np.where(reason == _USED, tag.astype(np.int64) * size + occasion, -1)
    furthest = np.append(-1, np.maximum.accumulate(progress)[:-1])
    is_removing = np.isin(events.sites, [code.upper() for code in removing])[site] & (
        position != release[tag]
    )
    removal = _first_positions(
        tag,
        (is_removing | is_death) & (reason == _USED) & (progress >= furthest),
        len(release),
    )
    set_aside((removal[tag] >= 0) & (position > removal[tag]), _REMOVED)
    set_aside(progress < furthest, _DISORDERED)
    set_aside((progress == furthest) & (position != removal[tag]), _REPEAT)

    check_histories(events.source.name, len(release), size)
    symbols = np.full((len(release), size), MISSED, dtype=np.uint8)
    symbols[tag[reason == _USED], occasion[reason == _USED]] = CAUGHT
    kept = np.flatnonzero(release >= 0)
    rows, notes = order[release[kept]], list(events.notes)
    covariates = {events.tag_name: events.tags[kept]} | _covariates(events, rows, notes)
    notes += _flagged_death_notes(events, order[is_flagged], reason[is_flagged])
    # Removal on the last occasion changes no estimate.
    is_passage = (reason == _USED) & (position != release[tag]) & (occasion < size - 1)
    notes += _transport_notes(events, order[is_passage], removing)
    report = _set_aside_table(events, order[reason != _USED], reason[reason != _USED])
    return Records(
        as_strings(symbols[kept]).astype(str).astype(object),
        np.where(removal[kept] >= 0, -1.0, 1.0),
        covariates,
        events.source,
        events.places[rows],
        notes=[*notes, *_set_aside_notes(events, occasions, report)],
        set_aside=report,
        by_site=True,
    )


def _first_positions(tag: Array, chosen: Array, tags: int) -> Array:
    """For each of the `tags` tags, the position of its first event marked in `chosen`; or -1."""
    positions, first = np.flatnonzero(chosen), np.full(tags, -1)
    present, index = np.unique(tag[positions], return_index=True)
    first[present] = positions[index]
    return first


def _covariates(events: Events, rows: Array, notes: list[str]) -> dict[str, Array]:
    """Each tag's covariates: the site and the other columns of its release, which is in `rows`."""
    details = replace(events.details, notes=notes)
    details.keep(np.searchsorted(details.places, rows))
    details.places = events.places[rows]
    blank = [n for n in details.columns if is_of_the_event(n) and details.blank(n).all()]
    if lost := [name for name in blank if not holds_flags(name)]:
        notes.append(
            f"{events.source.name}: left out {listing(lost, 30)}, as a covariate is a value at "
            "marking, and no marking has one."
        )
    covariates = {name: details.covariate(name) for name in details.columns if name not in blank}
    return {"release_site": events.sites[events.site[rows]]} | covariates


def _flagged_death_notes(events: Events, rows: Array, reasons: Array) -> list[str]:
    """A note of what became of the tags whose comments record a death.

    `rows` are those events, in order of time within tag, and `reasons` their codes in `_REASONS`.
    """
    if not len(rows):
        return []
    outcomes = {
        _USED: "removed at",
        _DEAD: "left out, having died before release at",
        _UNLISTED: "never detected again, having died outside the listed sites at",
    }
    first = np.unique(events.tag[rows], return_index=True)[1]
    rows, reasons, said = rows[first], reasons[first], []
    for why, outcome in outcomes.items():
        if (chosen := reasons == why).any():
            sites = events.sites[pd.unique(events.site[rows[chosen]])]
            said.append(f"{chosen.sum():,} {outcome} {listing(sites, 8)}")
    if others := int((~np.isin(reasons, list(outcomes))).sum()):
        said.append(f"{others:,} in rows that were set aside for another reason")
    note = (
        f"{events.source.at(events.places[rows].min())}: the conditional comments "
        f"{events.death_flags} are read as deaths. Tags: {'; '.join(said)}."
    )
    if (reasons == _UNLISTED).any():
        note += (
            " A death at an unlisted site lowers that reach's survival. If handling caused it, add "
            "the site to the list."
        )
    return [note]


def _transport_notes(events: Events, rows: Array, removing: Sequence[str]) -> list[str]:
    """A note if these detections are at dams with transport, and nothing says who was taken."""
    at_dams = rows[np.isin(events.sites, _TRANSPORT_SITES)[events.site[rows]]]
    if events.has_removed_column or (events.kind[at_dams] == RECOVERY).any():
        return []
    detecting = set(events.sites[np.unique(events.site[at_dams])]) - set(map(str.upper, removing))
    if not detecting:
        return []
    return [
        f"{events.source.name}: fish can be barged or trucked from "
        f"{listing(code for code in _TRANSPORT_SITES if code in detecting)}, but those detected "
        "there are read as returned to the river. Any that were transported count as deaths, so "
        "survival below the dam is too low, and survival to it can be too high. Add a column "
        "'removed', with 1 where a fish was taken; or read the SURPH file that PitPro makes."
    ]


def _set_aside_table(events: Events, rows: Array, reasons: Array) -> pd.DataFrame:
    """A table of the unused events, in the file's order: line, tag, site and reason."""
    order = np.argsort(rows)
    rows = rows[order]
    return pd.DataFrame(
        {
            events.source.unit: events.places[rows],
            "tag": pd.Categorical.from_codes(events.tag[rows], events.tags),
            "site": pd.Categorical.from_codes(events.site[rows], events.sites),
            "reason": pd.Categorical.from_codes(reasons[order] - 1, _REASONS[1:]),
        }
    )


def _set_aside_notes(events: Events, occasions: dict[str, int], report: pd.DataFrame) -> list[str]:
    """Notes of the listed sites that detected nothing, and of the rows set aside, by reason."""
    name = events.source.name
    unseen = [code for code in occasions if code not in events.sites and code != ANY_RELEASE]
    notes = (
        [f"{name}: nothing was detected at {listing(unseen)}. Check the spelling."]
        if unseen
        else []
    )
    for reason, rows in report.groupby("reason", observed=True):
        sites = rows["site"].value_counts()
        notes.append(
            f"{name}: set aside {len(rows):,} of {len(events.tag):,} rows "
            f"({rows['tag'].nunique():,} tags): {reason}. "
            f"Sites: {listing(sites.index[sites > 0], 8)}. First at {events.source.unit} "
            f"{rows.iloc[0, 0]}."
        )
    return notes
