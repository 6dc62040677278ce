"""Fallback fonts for letters that Matplotlib's font lacks, as in Chinese, Japanese or Korean names.

The installed fonts are searched only for a figure that has such a letter.
"""

import unicodedata
import warnings
from contextlib import suppress
from functools import lru_cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from recapture.errors import RecaptureWarning

_UNREADABLE = (OSError, RuntimeError, ValueError)  # a font that is gone, damaged or only bitmaps
# The language to name in a warning, by the first word of a letter's Unicode name.
_EAST_ASIAN = {
    "CJK": "Chinese or Japanese",
    "HIRAGANA": "Chinese or Japanese",
    "KATAKANA": "Chinese or Japanese",
    "HANGUL": "Korean",
}
_warned: set[str] = set()


def add_fallback_fonts(figure: Figure) -> str:
    """Give each text the fonts that it needs. Returns a warning, if no font has some letter."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    lacking = {text: letters for text in texts if (letters := _lacking(text))}
    if not lacking:
        return ""
    installed = frozenset(font_manager.findSystemFonts())
    families, missing = _families_for(frozenset().union(*lacking.values()), installed)
    for text in lacking:
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
    return _warn_of(missing) if missing else ""


def _lacking(text: Text) -> frozenset[str]:
    """The visible letters that are in none of a text's fonts."""
    letters = frozenset(filter(str.isprintable, text.get_text()))
    for family in text.get_fontfamily():
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        letters -= _letters_in(font_manager.findfont(properties), letters)
    return letters


@lru_cache(maxsize=1024)
def _letters_in(path: str, letters: frozenset[str]) -> frozenset[str]:
    """Those of the letters that a font file has; none if it cannot be read."""
    with suppress(*_UNREADABLE):
        font = FT2Font(path)
        font.set_size(10, 100)
        return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))
    return frozenset()


@lru_cache(maxsize=64)
def _families_for(
    letters: frozenset[str], installed: frozenset[str]
) -> tuple[tuple[str, ...], frozenset[str]]:
    """A few families that have these letters between them, and the letters that none has."""
    # Matplotlib lists the fonts once, and so misses any that were installed since.
    for path in sorted(installed - {font.fname for font in fontManager.ttflist}):
        with suppress(*_UNREADABLE):
            fontManager.addfont(path)
    covered: dict[str, frozenset[str]] = {}
    for font in _by_preference(fontManager.ttflist, letters):
        is_of_boxes = font.name.replace(" ", "").lstrip(".").startswith("LastResort")
        if font.name not in covered and not is_of_boxes and _letters_in(font.fname, letters):
            # Matplotlib takes a family's name, and may choose another of its files.
            chosen = font_manager.findfont(FontProperties(family=[font.name], weight=font.weight))
            covered[font.name] = _letters_in(chosen, letters)
    families = []
    while covered:
        best = max(covered, key=lambda family: len(covered[family] & letters))
        if not covered[best] & letters:
            break
        families.append(best)
        letters -= covered[best]
    return tuple(families), letters


def _scripts_of(letters: frozenset[str]) -> set[str]:
    """The first word of each letter's Unicode name, such as THAI."""
    return {unicodedata.name(letter, "other").split()[0] for letter in letters if letter.isalpha()}


def _by_preference(fonts: list[FontEntry], letters: frozenset[str]) -> list[FontEntry]:
    """Sort fonts with plain sans-serif ones first, and then those for the letters' region.

    Chinese characters differ by region, which a family's name may end in.
    """
    scripts = _scripts_of(letters)
    region = "JP" if scripts & {"HIRAGANA", "KATAKANA"} else "KR" if "HANGUL" in scripts else "SC"
    return sorted(
        fonts,
        key=lambda font: (
            font.style != "normal",
            font.weight not in (400, "normal", "regular"),
            "Sans" not in font.name,
            "Mono" in font.name,
            not font.name.endswith(region),
            font.name,
        ),
    )


def _warn_of(letters: frozenset[str]) -> str:
    """Warn once of letters that no font has, and return the message.

    It silences Matplotlib's own warning, which comes for each letter of each plot.
    """
    codes = "|".join(str(ord(letter)) for letter in sorted(letters))
    warnings.filterwarnings("ignore", f"Glyph ({codes}) |Matplotlib currently does not support")
    words = _scripts_of(letters)
    scripts = sorted({_EAST_ASIAN.get(word, word.title()) for word in words})
    fonts = ["Noto Sans CJK (fonts-noto-cjk)"] * bool(words & _EAST_ASIAN.keys())
    fonts += ["Noto Sans (fonts-noto-core)"] * bool(words - _EAST_ASIAN.keys() or not words)
    what = f"{' and '.join(scripts)} letters" if scripts else "symbols"
    message = (
        f"No installed font has some {what} in the names, so plots show boxes for them. Install a "
        f"font that does, and draw them again. On Debian or Ubuntu, try {' and '.join(fonts)}."
    )
    if message not in _warned:
        _warned.add(message)
        warnings.warn(message, RecaptureWarning, stacklevel=2)
    return message
