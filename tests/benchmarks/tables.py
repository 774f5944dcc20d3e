"""`read_table` against `pandas.read_csv`, which is told the format, on 10 MB. Run by `make benchmark`."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hbmo_lib import read_table

rng = np.random.default_rng(0)
NUMBERS = pd.DataFrame(rng.normal(50, 20, (300_000, 5)).round(3), columns=list("abcde"))
DAYS = pd.date_range("1990", periods=300_000, freq="h")
RECORD = pd.DataFrame({"time": DAYS, "flow": NUMBERS["a"].mask(NUMBERS["b"] < 20), "rain": NUMBERS["c"]})
FORMS = {
    "five columns of numbers": (NUMBERS, {}),
    "dates and gaps": (RECORD, {}),
    "semicolons and decimal commas": (NUMBERS, {"sep": ";", "decimal": ","}),
    "spaces": (NUMBERS, {"sep": " "}),
    "seventeen digits": (NUMBERS[:110_000] / 3, {}),
}

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "table.csv"
    for name, (table, form) in FORMS.items():
        table.to_csv(path, index=False, **form)
        ours, theirs = (
            min(timeit.repeat(read, "gc.enable()", repeat=3, number=1))
            for read in (partial(read_table, path), partial(pd.read_csv, path, **form))
        )
        print(
            f"{name:30} {path.stat().st_size / 1e6:.0f} MB in {ours:.2f} s: {ours / theirs:.1f} times pandas"
        )
