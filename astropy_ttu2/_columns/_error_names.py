"""Parse the heading of a column of errors (uncertainties), such as ``spf_err_lo``."""

import re
from collections.abc import Callable
from typing import NamedTuple

from .._sheets import key

_ERROR_WORDS = (
    r"errors?|errs?|sigma|sig|uncertaint(?:y|ies)|uncert|unc|stderr|stddev|std|sd|rms|noise|"
    r"plusminus|variance|var|snr"
)
_SIDES = {"lo|low|lower|minus|neg|down|below": 0, "hi|high|upper|up|plus|pos|above": 1}
_FILLERS = (
    r"rel|relative|frac|fraction|fractional|percent|percentage|pct|abs|absolute|dex|log|ln|"
    r"standard|deviation|inverse|in|of|on"
)
_SHORT = r"(?:err(?:or)?|sig(?:ma)?|σ|unc|sd|std)"
#: Formulas in a heading, as words.
_FORMULAS = {
    r"per cent": "percent",
    **{rf"\b{word}[- ](?=sig|σ)": f"{n} " for n, word in enumerate(["one", "two", "three"], 1)},
    r"(?<![a-z])S/N(?![a-z])|signal.to.noise( ratio)?": "snr",
    r"(?<![a-z])(ivar|inv_?var(iance)?)(?![a-z])": "inverse variance",
    rf"^1\s*/\s*(?={_SHORT}|var)": "inverse ",
    rf"(?<![a-z]){_SHORT}(\w*?)\s*(\^2|²|\*\*2|_sq(uared)?)$": r"variance\1",
    rf"^{_SHORT}\s*/\s*(spf|pf|phi|[sfpzm]11|flux|I)$": r"relative error \1",
    rf"^(spf|pf|phi|[sfpzm]11|flux|I)\s*/\s*{_SHORT}$": r"snr \1",
}
_KNOWN = re.compile("|".join([_ERROR_WORDS, _FILLERS, *_SIDES]))


class ErrorName(NamedTuple):
    #: The key of the column whose error it is. It is empty if the heading does not say.
    subject: str
    #: 0 for the error below, 1 for the one above, and None for both.
    side: int | None
    #: How many standard deviations it is.
    sigmas: int
    words: frozenset[str]

    def joined(self, other: "ErrorName") -> "ErrorName":
        return self._replace(sigmas=max(self.sigmas, other.sigmas), words=self.words | other.words)


NO_NAME = ErrorName("", None, 1, frozenset())


def _words(name: str) -> tuple[list[str], int]:
    """A heading as plain words, and the number of standard deviations that it names."""
    for pattern, words in _FORMULAS.items():
        name = re.sub(rf"(?i){pattern}", words, name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\+/?-|±", " plusminus ", name)).lower()
    text = re.sub(r"^\+|\+$", " plus ", re.sub(r"^-|-$", " minus ", text)).replace("σ", "sigma")
    sigmas = re.search(r"(?<![a-z\d])([1-5])[-_ ]?(?=sig)", text)
    text = text.replace(sigmas[0], " ", 1) if sigmas else text
    return [key(word) for word in re.findall(r"[^\W_]+|%", text)], int(sigmas[1]) if sigmas else 1


def _split_word(word: str, is_measured: Callable[[str], object]) -> list[str]:
    """Split a word such as ``spferr`` or ``relerr`` in two."""
    match = re.fullmatch(rf"({_ERROR_WORDS})(.+)|(.+?)({_ERROR_WORDS})", word)
    if match is None or _KNOWN.fullmatch(word):
        return [word]
    error, rest = match[1] or match[4], match[2] or match[3]
    return [error, rest] if is_measured(rest) or _KNOWN.fullmatch(rest) else [word]


def parse_error_name(name: str, is_measured: Callable[[str], object]) -> ErrorName | None:
    """What ``spf_err_lo``, ``e_SPF``, ``dS11``, ``2sigma`` or ``+/-`` says; None if no error."""
    short = re.fullmatch(r"(?i)(?:e|d|delta|δ)[_ ]?(.+)", name)
    if short and is_measured(short[1]):
        return NO_NAME._replace(subject=key(short[1]))
    words, sigmas = _words(name)
    words = _split_word(words[0], is_measured) if len(words) == 1 else words
    if not any(re.fullmatch(f"{_ERROR_WORDS}|deviation", word) for word in words):
        return None
    sides = (side for x, side in _SIDES.items() for word in words if re.fullmatch(x, word))
    subject = "".join(word for word in words if not _KNOWN.fullmatch(word))
    return ErrorName(subject, next(sides, None), sigmas, frozenset(words))


def subject_of(name: str) -> str:
    """How an `ErrorName` would name this column as its subject."""
    return "".join(word for word in _words(name)[0] if not _KNOWN.fullmatch(word)) or key(name)
