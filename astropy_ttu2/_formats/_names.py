"""The roles that a column of a phase function's table can have, by its heading."""

import re
from collections.abc import Collection
from typing import NamedTuple

from astropy import units as u

from .._lib import is_spectral, like, spectral_unit
from .._sheets import Line, Role, Vocabulary, key, statements
from ..units import ALL_BANDS, BANDS

_ELEMENT = "[sfpzm]"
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
    r"(?<![a-z])S/N(?![a-z])|signal.to.noise( ratio)?": "snr",
    r"(?<![a-z])(ivar|inv_?var(iance)?)(?![a-z])": "inverse variance",
    rf"^1\s*/\s*(?={_SHORT}|var)": "inverse ",
    rf"(?<![a-z]){_SHORT}(\w*?)\s*(\^2|²|\*\*2|_sq(uared)?)$": r"variance\1",
    rf"^{_SHORT}\s*/\s*(spf|pf|phi|[sfpzm]11|flux|I)$": r"relative error \1",
    rf"^(spf|pf|phi|[sfpzm]11|flux|I)\s*/\s*{_SHORT}$": r"snr \1",
}
_WAVELENGTH = re.compile(
    r"(?<![^\W_])(\d+(?:[.,p]\d+)*(?:[eE][-+]?\d+)?|\.\d+)[\s_]*([^\W\d_]*(?:-1)?)(?![^\W_])"
)
_LABEL = re.compile(
    r"(?i)(?<![\w.])(?<!\d,)(\d*[.,]?\d+\s*(?:[uµμnm]m|microns?|AA|GHz))\b|\b(\w{1,3})[ -]band\b|"
    r"\bband (\w{1,3})\b"
)

WAVELENGTH = Role(
    r"(central|vacuum|effective)?(wavelengths?|waveleng|lambda|lamda|lam|wavel?|wav|wl|wvl)(eff|0)?"
    r"|band|filter|frequency|freq|nu|wavenumber|(photon)?energy",
    is_spectral,
)
MEAN_COS = Role(
    r"g|g1|g1meancos|meancos(ine|theta|th)?|meanmu|.{0,6}asym(metry)?(par|parm|parameter|factor)(g|meancosth)?"
)
ALBEDO = Role(r"(single)?(scattering)?albedo|alb|omega0?|ssa")
ANGLE_KINDS = ("scattering", "phase", "cosine", "phase_cosine")
#: Each role of an angle's column, and the kind that it says.
ANGLE_ROLES = {
    "scattering angle": "scattering",
    "phase angle": "phase",
    "cosine of the scattering angle": "cosine",
    "cosine of the phase angle": "phase_cosine",
    "angle": None,
}
VALUE_ROLES = {
    "phase function": "solid_angle",
    "density per angle": "angle",
    "cumulative distribution": "cumulative",
}
#: What ``meta["values"]`` says of a table whose values were taken from such a column.
POLARISED_VALUES = ("polarised intensity", "degree of polarisation")
POLARISED_ROLES = (
    *POLARISED_VALUES,
    "matrix element",
    "matrix ratio",
)


class ErrorName(NamedTuple):
    subject: str  # the key of what it is the error of; empty if it does not say
    side: int | None  # 0 below, 1 above
    sigmas: int
    words: frozenset[str]


def error_name(name: str) -> ErrorName | None:
    """What ``spf_err_lo``, ``e_SPF``, ``dS11``, ``2sigma`` or ``+/-`` says."""
    if (short := re.fullmatch(r"(?i)(?:e|d|delta|δ)[_ ]?(.+)", name)) and _MEASURED.role(short[1]):
        return ErrorName(key(short[1]), None, 1, frozenset())
    for pattern, words in _FORMULAS.items():
        name = re.sub(rf"(?i){pattern}", words, name)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\+/?-|±", " plusminus ", name)).lower()
    text = re.sub(r"^\+|\+$", " plus ", re.sub(r"^-|-$", " minus ", text)).replace("σ", "sigma")
    sigmas = re.search(r"(?<![a-z\d])([1-5])[-_ ]?(?=sig)", text)
    text = text.replace(sigmas[0], " ", 1) if sigmas else text
    tokens = [key(token) for token in re.findall(r"[^\W_]+|%", text)]
    if len(tokens) == 1 and not re.fullmatch(_ERROR_WORDS, tokens[0]):  # spferr, relerr
        glued = re.fullmatch(rf"({_ERROR_WORDS})(.+)|(.+?)({_ERROR_WORDS})", tokens[0])
        rest = glued and (glued[2] or glued[3])
        if (
            glued
            and rest
            and (_MEASURED.role(rest) or re.fullmatch("|".join([_FILLERS, *_SIDES]), rest))
        ):
            tokens = [glued[1] or glued[4], rest]
    if "deviation" not in tokens and not any(re.fullmatch(_ERROR_WORDS, token) for token in tokens):
        return None
    side = next((n for x, n in _SIDES.items() for token in tokens if re.fullmatch(x, token)), None)
    spoken = "|".join([_ERROR_WORDS, _FILLERS, *_SIDES])
    subject = "".join(token for token in tokens if not re.fullmatch(spoken, token))
    return ErrorName(subject, side, int(sigmas[1]) if sigmas else 1, frozenset(tokens))


def subject_of(name: str) -> str:
    """How an `ErrorName` would name this column as its subject."""
    found = error_name(f"error {name}")
    return found.subject if found else key(name)


def _is_known_error(name: str) -> bool:
    found = error_name(name)
    return found is not None and (not found.subject or _MEASURED.role(found.subject) is not None)


def _is_brightness(unit: u.UnitBase) -> bool:
    """Not a single letter, which is a band or a side."""
    return len(str(unit)) > 1 and unit not in (u.byte, u.bit) and not is_spectral(unit)


_MEASURED = Vocabulary(
    {
        "phase function": Role(
            r"(normali[sz]ed|total|relative|mean|volume|scattering|scattered|unpolari[sz]ed)*"
            rf"(phi|spf|pf|phasefunc(tion)?|{_ELEMENT}11|(surface)?brightness|sb|intensity|flux|vsf|natural)",
            _is_brightness,
        ),
        "density per angle": Role(r"d[pn]dtheta", _is_brightness),
        "cumulative distribution": Role(
            r"cdf|cum(ulative)?(prob|probability|distribution|pf|spf|phasefunction)?"
        ),
        "polarised intensity": Role(
            r"(normali[sz]ed)?(pol(ar|ari[sz]ed)?(flux|intensity|(surface)?brightness|spf|pf|phasefunction)"
            r"|pi|qphi|ip|ipol|pspf|(spf|pf|flux|intensity|sb)pol(ar|ari[sz]ed)?)",
            _is_brightness,
        ),
        "degree of polarisation": Role(
            r"(degreeof)?(linear)?polari[sz]ation(degree|fraction)?|pol(ar)?(frac|fraction)?|dol?p|dlp",
            like(u.percent),
        ),
        "matrix ratio": Role(rf"(minus)?{_ELEMENT}[1-4][1-4]{_ELEMENT}11", like(u.percent)),
        "matrix element": Role(rf"(minus)?{_ELEMENT}[1-4][1-4]"),
    }
)
_ROLES = {
    "scattering angle": Role(
        r"theta(s|sca|scat)?|sca(t|tt|tter|ttering)?ang(le)?(theta)?", like(u.rad)
    ),
    "phase angle": Role(r"phaseang(le)?(alpha)?", like(u.rad)),
    "cosine of the scattering angle": Role(r"mu|cos(theta|scatangle|scatteringangle)"),
    "cosine of the phase angle": Role(r"cosphase(angle)?"),
    "angle": Role(r"ang(le)?|alpha|cos(ine|alpha)?|deg(rees)?", like(u.rad)),
    "azimuth": Role(r"az(imuth(al)?)?(angle)?|pa|positionangle", like(u.rad)),
    "wavelength": WAVELENGTH,
    **_MEASURED.roles,
    "one polarisation": Role(r"i?(perp(en(dicular)?)?|par(allel)?)"),
    "mean cosine": MEAN_COS,
    "albedo": ALBEDO,
    "scattering cross section": Role(r"scatteringcrosssection|kappasca|csca"),
    "absorption cross section": Role(r"absorptioncrosssection|kappaabs|cabs"),
    "cross section": Role(r"(c|q|kappa)(ext|sca|abs)h?|extinctioncrosssection"),
    "dust mass": Role(r"dustmass"),
    "count": Role(r"n|nd|no|count|index|id|npix|npts|npoints|(number)?ofangles"),
    "error": Role(_is_known_error, lambda unit: _is_brightness(unit) or unit == u.percent),
}
_PLAIN = Vocabulary(_ROLES)


def wide_heading(
    name: str, unit: str, known: Collection[str] = BANDS
) -> tuple[str, str, str] | None:
    """For ``phi_0.55um``, ``r`` or ``err 550 nm``: the wavelength's number or band, its unit if the
    heading has one, and the rest of the name."""
    own = unit if unit and spectral_unit(unit) else ""
    for text, inside in ((name, False), (unit, True)):
        bands = [(m, m[0], "") for m in re.finditer(r"[^\W_]+", text) if m[0] in known]
        numbers = [
            (m, m[1], m[2] or own)
            for m in _WAVELENGTH.finditer(text)
            if (spectral_unit(m[2]) if m[2] else not inside)
        ]
        for match, value, spelt in [*numbers, *bands]:
            rest = f"{name * inside} {text[: match.start()]} {text[match.end() :]}"
            rest = re.sub(r"(?i)(?<![a-z])(at|band|wavelength|lambda|λ)(?![a-z])", "", rest).strip(
                " _@=:"
            )
            error = error_name(rest)
            if (
                rest in ("", "e", "E", "d")
                or _MEASURED.parse(rest).role
                or (error and (not error.subject or _MEASURED.role(error.subject)))
            ):
                return value.replace("p", ".") if value[0].isdigit() else value, spelt, rest
    return None


def block_label(text: str) -> str | None:
    """The wavelength or band that a line such as "at 1.6 um" or "H band" names."""
    found = (match[1] or match[2] or match[3] for match in _LABEL.finditer(text[:200]))
    return next((label for label in found if label[0] in "0123456789." or label in ALL_BANDS), None)


def _roles_in(text: str) -> list[str | None]:
    return [_PLAIN.parse(word).role for word in re.split(r"[\s,;|]+", text[:200].strip())]


def _is_header(text: str) -> bool:
    roles = _roles_in(text)
    return (
        bool(set(roles) & set(ANGLE_ROLES) and set(roles) & set(VALUE_ROLES))
        and roles.count(None) < 4
    )


def _is_label(text: str) -> bool:
    if any(x.role == "wavelength" for x in statements([Line(0, text)], _PLAIN)):
        return True
    return (
        len(_LABEL.findall(text[:200])) == 1
        and bool(block_label(text))
        and not set(_roles_in(text)) & set(ANGLE_ROLES)
    )


def vocabulary(*named: object) -> Vocabulary:
    """The usual names, and those that the user gave."""

    def also(heading: str) -> bool:
        return heading in named or wide_heading(*_PLAIN.parse(heading)[:2]) is not None

    return Vocabulary(_ROLES, also, _is_label, _is_header)
