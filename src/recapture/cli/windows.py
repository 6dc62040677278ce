"""Single quotes and `~` in arguments, which Unix shells handle and those of Windows do not."""

import os
import re
from collections.abc import Sequence

_OPENED = re.compile(r"(--[\w-]+=)?'(\S*)")
_QUOTED = re.compile(r"(--[\w-]+=|)'(.*)'")


def unquoted(arguments: Sequence[str]) -> list[str]:
    """The arguments with words in single quotes joined and unquoted, and `~` expanded.

    cmd.exe passes on 'phi(t) p(.)' as two arguments, quotes and all, and leaves `~` alone.
    """
    left, args = list(arguments), []
    while left:
        size = _quoted_words(left)
        whole = " ".join(left[: size or 1])
        args.append(_QUOTED.sub(r"\1\2", whole) if size else whole)
        del left[: size or 1]
    return [os.path.expanduser(arg) if arg[:2] in ("~/", "~\\") else arg for arg in args]  # noqa: PTH111


def _quoted_words(words: Sequence[str]) -> int:
    """How many of the first words make up one argument in single quotes; 0 if they do not.

    A lone quote is text, as in the group '96.
    """
    if not _OPENED.fullmatch(words[0]) or os.path.exists(words[0]):  # noqa: PTH110
        return 0
    for size, word in enumerate(words, 1):
        if size > 1 and (word.startswith("--") or _OPENED.fullmatch(word)) and word != "'":
            break
        if _QUOTED.fullmatch(" ".join(words[:size])):
            return size
    return 0
