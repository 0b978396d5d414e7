"""Write names, numbers and text in LaTeX notation. Matplotlib can show the names and numbers."""

import re
import unicodedata

_SYMBOLS = {
    "mean_cos": r"$\langle\cos\theta\rangle$",
    "mean_cos_observed": r"$\langle\cos\theta\rangle_\mathrm{obs}$",
    "chi2": r"$\chi^2$",
    "h_rel": r"$h_\mathrm{rel}$",
    "n_points": "points",
    "aic": "AIC",
    "bic": "BIC",
}
#: The letter and the subscript for each name. Any indices after the name join the subscript.
_LETTERS = {name: (name, "") for name in ("g", "n", "k")}
_LETTERS |= {name: (f"\\{name}", "") for name in ("alpha", "beta", "gamma")}
_LETTERS |= {"weight": ("w", ""), "fraction": ("f", ""), "volume": ("v", "")}
_LETTERS |= {f"{x}_{y}": (x, rf"\mathrm{{{y}}}") for x in "ap" for y in ("min", "max")}
_LETTERS |= {f"kappa_{x}": (r"\kappa", rf"\mathrm{{{x}}}") for x in ("abs", "sca", "ext")}
_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"${c}$" for c in "<>|"}
_ESCAPES |= {"\\": r"$\backslash$", "^": r"\^{}", "~": r"$\sim$", '"': "''", "[": "{[}", "]": "{]}"}
_ESCAPES |= {"±": r"$\pm$", "×": r"$\times$", "°": r"$^\circ$", "−": "$-$", "–": "--", "—": "---"}
_ESCAPES |= {"’": "'", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}"}
_ESCAPES |= {
    letter: f"$\\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escaped(text: str) -> str:
    """Escape text so that pdflatex can set it with no package. An unknown letter becomes '?'."""
    parts: list[str] = []
    for letter in unicodedata.normalize("NFKD", re.sub(r"\s+", " ", text)):
        if letter in _ACCENTS and parts and parts[-1].isalpha():
            parts[-1] = f"\\{_ACCENTS[letter]}{{{parts[-1]}}}"
        elif not unicodedata.combining(letter):
            parts.append(_ESCAPES.get(letter, letter if " " <= letter <= "~" else "?"))
    return "".join(parts)


def symbol(name: str, family: str = "") -> str:
    """Return the symbol of a parameter or a column, or else its name in words.

    In a product of a phase function and a polarisation, a parameter's name ends in the index of
    its factor. Given the ``family``, that index is dropped, and the parameters of the
    polarisation get the subscript P.
    """
    match = re.fullmatch(r"([a-z_]+?)((?:_?\d+)*)", name)
    if name in _SYMBOLS or match is None or match[1] not in _LETTERS:
        return _SYMBOLS.get(name, name.replace("_", " "))
    (letter, subscript), indices = _LETTERS[match[1]], re.findall(r"\d+", match[2])
    if "*" in family and indices and match[1] != "weight":
        is_polarisation = "Polarisation" in family.split("*")[int(indices.pop())]
        subscript = subscript or "P" * is_polarisation
    below = ",".join(filter(None, [subscript, *indices]))
    return f"${letter}_{{{below}}}$" if below else f"${letter}$"


def as_math(estimate: str) -> str:
    """Typeset rounded numbers, such as ``(1.20 +0.31 -0.12)e-9``. Words are only escaped."""
    if not re.search(r"\d", estimate) or re.search(r"[^-+/<>().\de ]", estimate.replace("to", "")):
        return escaped(estimate)
    text = re.sub(r" (\+[\d.]\S*) (-[^\s)]+)", r"^{\1}_{\2}", estimate).replace("+/-", r"\pm")
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text)
    return f"${text.replace(' to ', '$ to $')}$"
