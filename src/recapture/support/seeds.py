"""Seeds for work that the user gave none."""

import secrets


def given_or_new(seed: int | None) -> int:
    """The user's seed, or else a random one that is short enough to type again."""
    return secrets.randbelow(10**9) if seed is None else seed
