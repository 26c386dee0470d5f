"""Whether a reader could take one name or number for another."""

import unicodedata

_SAME_SHAPE = str.maketrans("oil|", "0111", "\u115f\u1160")  # the last two are letters that print as nothing


def _shapes(text: str) -> str:
    """Letters and digits alone: without case, accents, spaces, dashes and all that is invisible."""
    plain = unicodedata.normalize("NFKD", text).casefold().translate(_SAME_SHAPE).replace("rn", "m")
    return "".join(c for c in plain if c.isalnum() and unicodedata.category(c) != "Lm")


def _script(character: str) -> str:
    return "ASCII" if character.isascii() else unicodedata.name(character, "").partition(" ")[0]


def look_alike(first: str, second: str) -> bool:
    """No list of look-alike letters is complete, so a letter of another script may stand for any.

    >>> look_alike("K-2026-0001", "\\u041a\\u20112O26-\\u200b000l"), look_alike("K-2026-0001", "K-2026-0002")
    (True, False)
    """
    a, b = _shapes(first), _shapes(second)
    return len(a) == len(b) and all(x == y or _script(x) != _script(y) for x, y in zip(a, b, strict=True))
