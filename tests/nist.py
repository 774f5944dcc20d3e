"""NIST's 27 nonlinear regressions: their models, and their data with the certified values."""

import json
from pathlib import Path

import numpy as np
from numpy import cos, exp, pi, sin

NIST = json.loads((Path(__file__).parent / "fixtures/nist.json").read_text())["problems"]
NIST["Nelson"]["y"] = np.log(NIST["Nelson"]["y"]).tolist()


def rational(degree):
    return lambda x, *b: np.polyval(b[degree::-1], x) / np.polyval([*b[:degree:-1], 1], x)


def enso(x, a, b, c, p, d, e, q, f, g):
    waves = ((b, c, 12), (d, e, p), (f, g, q))
    return a + sum(u * cos(2 * pi * x / period) + v * sin(2 * pi * x / period) for u, v, period in waves)


def gauss(x, a, b, c, d, e, f, g, h):
    return a * exp(-b * x) + c * exp(-(((x - d) / e) ** 2)) + f * exp(-(((x - g) / h) ** 2))


MODELS = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    **dict.fromkeys(("BoxBOD", "Misra1a"), lambda x, a, b: a * (1 - exp(-b * x))),
    **dict.fromkeys(("Chwirut1", "Chwirut2"), lambda x, a, b, c: exp(-a * x) / (b + c * x)),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": enso,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    **dict.fromkeys(("Gauss1", "Gauss2", "Gauss3"), gauss),
    **dict.fromkeys(("Hahn1", "Thurber"), rational(3)),
    "Kirby2": rational(2),
    **dict.fromkeys(
        ("Lanczos1", "Lanczos2", "Lanczos3"),
        lambda x, a, b, c, d, e, f: a * exp(-b * x) + c * exp(-d * x) + e * exp(-f * x),
    ),
    "MGH09": lambda x, a, b, c, d: a * (x * x + x * b) / (x * x + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-x * d) + c * exp(-x * e),
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - np.arctan(c / (x - d)) / pi,
}


def box(name, signed=False):
    """To ten times the larger start value: from zero, or with `signed` or a change of sign from as far below."""
    starts = np.array(NIST[name]["starts"])
    far = 10 * np.abs(starts).max(axis=0)
    starts = np.vstack((starts, NIST[name]["parameters"]))
    low, high = (
        np.where(signed | (starts < 0).any(axis=0), -far, 0),
        np.where(signed | (starts > 0).any(axis=0), far, 0),
    )
    return list(zip(low, high, strict=True))


def printing(model, digits=5):
    """`model` as a program that prints so many significant digits."""

    def rounded(x, *params):
        values = model(x, *params)
        unit = 10.0 ** np.maximum(np.floor(np.log10(np.abs(values) + 1e-300)) + 1 - digits, -300)
        return np.round(values / unit) * unit

    return rounded
