"""The tables of a season, their columns, and the other names that people give them."""

from collections.abc import Mapping

from recapture.io.sheets.sheet import as_binary, plain_name

Words = Mapping[str, tuple[str, ...]]  # a standard name, with its synonyms or its columns

CAPTURE, SNORKEL, CARCASS = "capture", "snorkel", "carcass"
VISIBILITIES = ("low", "medium", "high", "unknown")
COUNTED = ("unmarked", "marked", "radio", "total")

COLUMNS: Words = {
    "surveys": ("date", "survey"),
    "captures": ("date", "tag", "sex", "removed"),
    "snorkel": ("date", "visibility", *COUNTED),
    "carcasses": ("date", "tag", "sex", "count"),
    "radio": ("date", "tag", "event", "sex"),
    "hatchery": ("date", "sex", "count"),
    "conditions": ("date",),
}
TRUTH = "truth"  # the table that a simulated season has besides
SURVEY_OF = {"captures": CAPTURE, "snorkel": SNORKEL, "carcasses": CARCASS}

TABLE_NAMES: Words = {
    "surveys": ("survey", "surveydays", "surveydates"),
    "captures": ("capture", "seine", "seining", "tagging", "markrecapture", "capturerecapture"),
    "snorkel": ("snorkels", "snorkelcounts", "snorkelsurveys", "swims"),
    "carcasses": ("carcass", "carcassrecoveries", "carcasssurveys", "deadpitch", "recoveries"),
    "radio": ("radiotags", "radioevents", "radiotagevents", "telemetry", "radiotelemetry"),
    "hatchery": ("hatcheryremovals", "removals", "broodstock"),
    "conditions": ("covariates", "discharge", "flow", "weather"),
}
COLUMN_NAMES: Words = {
    "date": ("surveydate", "day", "datetime"),
    "survey": ("type", "surveytype", "kind", "method"),
    "tag": ("tagid", "tagno", "tagnumber", "tagcode", "id", "fishid"),
    "sex": ("gender",),
    "removed": ("killed", "died", "mortality", "loss", "kept"),
    "count": ("n", "num", "total", "carcasses", "number", "freq", "fish", "quantity"),
    "visibility": ("vis", "clarity"),
    "unmarked": ("untagged",),
    "marked": ("tagged",),
    "radio": ("radiotag", "radiotagged", "radiotags"),
    "total": ("count", "live", "all"),
    "event": ("status", "type"),
    "section": ("reach",),
}
VALUES: Mapping[str, Words] = {
    "survey": {
        CAPTURE: ("captures", "seine", "beachseine", "capturerecapture", "markrecapture"),
        SNORKEL: ("swim",),
        CARCASS: ("carcasses", "deadpitch", "recovery", "deadrecovery"),
    },
    "sex": {"F": ("female", "females"), "M": ("male", "males"), "J": ("jack", "jacks")},
    "visibility": {
        "low": ("l", "poor"),
        "medium": ("m", "med", "moderate", "fair"),
        "high": ("h", "good"),
        "unknown": ("u", "unk"),
    },
    "event": {
        "tagged": ("tag", "released", "release"),
        "moved": ("move", "upstream"),
        "died": ("dead", "death"),
        "flushed": ("flush",),
        "lost": ("lastheard",),
    },
    "removed": {"yes": ("y", "1", "x"), "no": ("n", "0")},
}


def meaning(word: str, words: Words) -> str | None:
    """The standard name that a word spells or is a synonym of, if any."""
    plain = as_binary(word) or plain_name(word)
    return next((key for key, others in words.items() if plain in (key.lower(), *others)), None)
