"""Independent references: the textbook formulas, as printed, in mpmath's arbitrary precision."""

import mpmath as mp
import numpy as np

import astropy_ttu2 as ttu2

mp.mp.dps = 90

# Table 1 of Baes, Camps & Kapoor (2022): g1, g2, gamma.
TABLE_1 = {
    "FUV": (0.764, -0.016, 0.950),
    "NUV": (0.670, -0.010, 0.792),
    "u": (0.545, -0.048, 0.841),
    "g": (0.449, -0.109, 0.882),
    "r": (0.361, -0.308, 0.952),
    "i": (0.320, -0.370, 0.967),
    "z": (0.288, -0.327, 0.960),
    "J": (0.262, -0.274, 0.846),
    "H": (0.259, -0.240, 0.643),
    "Ks": (0.254, -0.241, 0.583),
    "W1": (0.248, -0.245, 0.549),
    "W2": (0.247, -0.246, 0.526),
}
DEGREES = np.linspace(0, 180, 181)
RADIANS = np.radians(DEGREES)


def _lobe_parameters(g, alpha):
    """The formula is 0/0 at g = 0 and alpha = 0; 1e-30 is the limit to 60 digits."""
    return mp.mpf(g) or mp.mpf("1e-30"), mp.mpf(alpha) or mp.mpf("1e-30")


def _rm_norm(g, a):
    return a / mp.pi * g * (1 - g * g) ** (2 * a) / ((1 + g) ** (2 * a) - (1 - g) ** (2 * a))


def rm(mu, g, alpha):
    g, a = _lobe_parameters(g, alpha)
    return _rm_norm(g, a) / (1 + g * g - 2 * g * mu) ** (1 + a)


def draine(mu, g, alpha):
    g, a = mp.mpf(g), mp.mpf(alpha)
    norm = 3 / (4 * mp.pi) * (1 - g * g) / (3 + a * (1 + 2 * g * g))
    return norm * (1 + a * mu * mu) / (1 + g * g - 2 * g * mu) ** 1.5


def _pair(first, second, gamma):
    return mp.mpf(gamma) * first + (1 - mp.mpf(gamma)) * second


FORMULAS = {
    ttu2.Isotropic: lambda mu: 1 / (4 * mp.pi),
    ttu2.Rayleigh: lambda mu: 3 * (1 + mu * mu) / (16 * mp.pi),
    ttu2.HenyeyGreenstein: lambda mu, g: draine(mu, g, 0),
    ttu2.Draine: draine,
    ttu2.ReynoldsMcCormick: rm,
    ttu2.U2: lambda mu, g: rm(mu, g, 1),
    ttu2.TTHG: lambda mu, a, b, w: _pair(draine(mu, a, 0), draine(mu, b, 0), w),
    ttu2.TTU2: lambda mu, a, b, w: _pair(rm(mu, a, 1), rm(mu, b, 1), w),
    ttu2.TTRM: lambda mu, a, p, b, q, w: _pair(rm(mu, a, p), rm(mu, b, q), w),
}


def value(model, theta):
    return float(FORMULAS[type(model)](mp.cos(mp.mpf(theta)), *model.parameters))


def rm_legendre(degree, g, alpha):
    """sigma_l from the hypergeometric form of the Gegenbauer generating function's expansion."""
    g, a = _lobe_parameters(g, alpha)
    nu = 1 + a
    series = mp.hyp2f1(nu + degree, nu - 0.5, degree + 1.5, g * g)
    ratio = mp.rf(nu, degree) / mp.rf(1.5, degree)
    return float(4 * mp.pi * _rm_norm(g, a) * ratio * g**degree * series)


def integral(function, upper=np.pi):
    """A function of theta over the sphere up to an angle: Gauss-Legendre, finer at the poles."""
    poles = np.geomspace(1e-10, 0.1, 60)
    edges = np.union1d(np.linspace(0, np.pi, 1441), np.append(poles, np.pi - poles))
    edges = np.append(edges[edges < upper], upper)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    theta = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return (function(theta) * 2 * np.pi * np.sin(theta)) @ (half * weights).ravel()


def examples():
    """One or more of every kind of model."""
    uneven = np.pi * np.linspace(0, 1, 121) ** 2
    return [
        ttu2.Isotropic(),
        ttu2.Rayleigh(),
        ttu2.HenyeyGreenstein(0.7),
        ttu2.HenyeyGreenstein(-0.6),
        ttu2.Draine(0, 0.5),
        ttu2.Draine(0.6, 3.0),
        ttu2.Draine(-0.4, -1.0),
        ttu2.ReynoldsMcCormick(0.6, 2.5),
        ttu2.ReynoldsMcCormick(-0.8, 0.0),
        ttu2.U2(0.55),
        ttu2.TTHG(0.8, -0.3, 0.7),
        ttu2.TTU2(0.6, -0.4, 0.3),
        ttu2.TTU2(0.6, -0.4, 0.0),
        ttu2.TTU2(0.6, -0.4, 1.0),
        ttu2.TTRM(0.7, 1.5, -0.5, 0.3, 0.8),
        ttu2.Mixture([ttu2.U2(0.7), ttu2.Draine(-0.2, 1), ttu2.Rayleigh()], [0.5, 0.3, 0.2]),
        ttu2.Tabulated(uneven, ttu2.TTHG(0.8, -0.3, 0.9)(uneven)),
    ]


def label(model):
    return type(model).__name__ + "_".join(f"{p:g}" for p in model.parameters)
