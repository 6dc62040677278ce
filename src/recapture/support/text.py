"""Numbers and tables as text, for terminals and notebooks."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd


def exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return (
        str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))
    )


def label(value: Any) -> str:
    """A key that labels a row, such as a time or a covariate's value, as text. NaN is blank."""
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def rounded(value: float) -> str:
    """An estimate as text, to about four significant figures. NaN is blank."""
    if math.isnan(value):
        return ""
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-4:
        return f"{value:.2e}"
    decimals = 0 if size >= 1000 else 2 if size >= 10 else 5 if 0 < size < 0.01 else 4
    return f"{value:,.{decimals}f}"


def p_value(value: float) -> str:
    """A p-value as text, to four decimals."""
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def count(value: float) -> str:
    """A number of animals as text, with two decimals if it is fractional (an expected count)."""
    return f"{value:,.0f}" if float(value).is_integer() else f"{value:,.2f}"


def counted(value: float, noun: str) -> str:
    """A count with its noun, as in "1 row" or "2 rows"."""
    return f"{count(value)} {noun}{'s' * int(value != 1)}"


def told_apart(names: Sequence[str]) -> list[str]:
    """Number any names that repeat, as one model's posteriors under different priors do."""
    return [f"{name} #{i}" if names.count(name) > 1 else name for i, name in enumerate(names, 1)]


_ESTIMATES: dict[str, Any] = {
    **dict.fromkeys(("estimate", "se", "lower", "upper", "N", "N_se"), rounded),
    **dict.fromkeys(("median", "hpd_lower", "hpd_upper"), rounded),
    **{"rhat": "{:.3f}".format, "ess": "{:,.0f}".format, "overlap": "{:.0%}".format},
}


def worded(table: pd.DataFrame, formats: Mapping[str, Any]) -> dict[str, list[str]]:
    """Each column's cells as text. `formats` maps a column's name to its formatting function."""
    styles = {**_ESTIMATES, **formats}
    return {
        str(name): [
            "" if pd.isna(value) else styles.get(str(name), label)(value) for value in cells
        ]
        for name, cells in table.items()
    }


def plain_table(table: pd.DataFrame, formats: Mapping[str, Any] | None = None) -> str:
    """A table as aligned text. No line is wrapped or cut, so a narrow window loses no digit."""
    columns = []
    for name, cells in worded(table, formats or {}).items():
        width = max(map(len, [name, *cells]))
        align = str.rjust if pd.api.types.is_numeric_dtype(table[name]) else str.ljust
        columns.append([align(cell, width) for cell in (name, "-" * width, *cells)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def html_table(table: pd.DataFrame, formats: Mapping[str, Any] | None = None) -> str:
    """A table as HTML for a notebook, with every cell escaped."""
    return pd.DataFrame(worded(table, formats or {})).to_html(index=False, escape=True)


def html_lines(*lines: str) -> str:
    """Each line as an escaped HTML paragraph."""
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines)


TEST_FORMATS = {"p_value": p_value} | dict.fromkeys(
    ("statistic", "deviance", "mean_deviance", "f", "r2_dev", "aicc", "qaicc", "loglik", "weight"),
    "{:.3f}".format,
)
