"""A report's items as HTML. Text is escaped, so that users' names cannot become markup."""

import base64
from collections.abc import Sequence
from html import escape
from importlib.resources import files

import pandas as pd

from recapture.output.report.items import Item, Picture, Section, TableItem, Text

_MOST_ROWS = 400
_LONG = 24  # characters, beyond which a cell may wrap
_PIXELS_AN_INCH = 88


def style() -> str:
    """The style sheet for items, which reports and the workbench share."""
    return files(__package__).joinpath("items.css").read_text(encoding="utf-8")


def _lines(words: str) -> str:
    return "<br>".join(map(escape, words.splitlines()))


def item_html(item: Item, links: str = "") -> str:
    """One item as HTML. `links` is markup to put beside the title of a table or picture."""
    if isinstance(item, Text):
        kind, start = ("rc-warning", "<b>Warning:</b> ") if item.is_warning else ("rc-text", "")
        return f'<p class="{kind}">{start}{_lines(item.words)}</p>'
    body = _picture(item) if isinstance(item, Picture) else _table(item)
    caption = f"<figcaption><span>{escape(item.title)}</span>{links}</figcaption>"
    return f'<figure class="rc-{type(item).__name__.lower()}">{caption}{body}</figure>'


def _picture(item: Picture) -> str:
    source, width = base64.b64encode(item.png).decode(), round(item.inches * _PIXELS_AN_INCH)
    return f'<img alt="{escape(item.title)}" width="{width}" src="data:image/png;base64,{source}">'


def _table(item: TableItem) -> str:
    """A table as HTML, cut to `_MOST_ROWS`, with a mark on rows that have a doubtful status."""
    values = item.values
    is_numeric = map(pd.api.types.is_numeric_dtype, values.dtypes)
    kinds = [
        ' class="rc-number"' if is_number else ' class="rc-long"' * (max(map(len, column)) > _LONG)
        for is_number, column in zip(is_numeric, item.shown.values(), strict=True)
    ]

    def cells(tag: str, words: Sequence[str]) -> str:
        return "".join(f"<{tag}{k}>{escape(w)}</{tag}>" for k, w in zip(kinds, words, strict=True))

    statuses = item.shown.get("status", [""] * len(values))
    rows = (
        "<tr"
        + ' class="rc-marked"' * (status not in ("", "ok", "fixed"))
        + f">{cells('td', row)}</tr>"
        for status, *row in zip(statuses[:_MOST_ROWS], *item.shown.values(), strict=False)
    )
    cut = f"The first {_MOST_ROWS} of {len(values):,} rows. A spreadsheet of it has them all.\n"
    note = cut * (len(values) > _MOST_ROWS) + item.note
    return (
        f'<div class="rc-scroll"><table><thead><tr>{cells("th", tuple(item.shown))}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
        + (f'<p class="rc-note">{_lines(note)}</p>' if note else "")
    )


def page(title: str, sections: list[Section]) -> str:
    """A self-contained HTML page, whose security policy forbids it to load or run anything."""
    contents = "".join(
        f'<li><a href="#part{number}">{escape(section.title)}</a></li>'
        for number, section in enumerate(sections, 1)
    )
    body = "\n".join(
        f'<section id="part{number}"><h2>{escape(section.title)}</h2>\n'
        + "\n".join(map(item_html, section.items))
        + "</section>"
        for number, section in enumerate(sections, 1)
    )
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>\n{style()}</style></head>\n"
        f'<body class="rc-report"><h1>{escape(title)}</h1><nav><ol>{contents}</ol></nav>\n'
        f"{body}\n</body></html>\n"
    )
