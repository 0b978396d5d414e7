"""What a reader finds in a file."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Contents:
    """The arguments of a PhaseTable, and what the file says about its own values."""

    theta: Any
    phi: Any
    wavelength: Any = None
    error: Any = None
    scattering_cross_section: Any = None
    absorption_cross_section: Any = None
    meta: dict[str, Any] = field(default_factory=dict)
    #: The mean cosine that the file states at each wavelength, to be checked against the values.
    stated_mean_cos: Any = None
