"""Mangled input must get a result or a message: python -m tests.tables.fuzz KIND SECONDS."""

import contextlib
import random
import sys
import tempfile
import time
from functools import cache
from itertools import count
from pathlib import Path

import pandas as pd

import epilatent as ep
from epilatent.distributions.parse import distribution
from epilatent.tables.times import moment, read_times
from epilatent.workflow.inputs import prepare
from tests.tables.forms import FORMS, SAMPLES

PIECES = [
    *"0123456789,;.:-+/ \t\n\r\"'()[]{}=e_TWZ",
    "",
    "NA",
    "inf",
    "nan",
    "1e999",
    "1e-400",
    "9" * 30,
    "\0",
    "²",
    "٣",
    "−",
]
PIECES += [
    "Total",
    "unknown",
    "0000",
    "9999",
    "1e15",
    "Feb",
    "pm",
    "**",
    "\ufeff",
    "\ud7ff",
    "size_",
    "count",
    "time",
    "ß",
]
DATES = [
    "2001-03-28",
    "28/03/2001",
    "3/28/01 6:30 pm",
    "28 March 2001",
    "2001-W13-3",
    "36978",
    "2001-03",
    "2001-03-28T10:00:00+02:00",
]
LAWS = [
    "Gamma(shape=2, rate=1)",
    "Gamma(mean=4, sd=2)",
    "LogNormal(median=0.3, sigma=0.7)",
    "Uniform(0, 1)",
    "Fixed(10/3)",
]
LAWS += [
    "Empirical({1: 7, 2: 1})",
    "Beta(a=1, b=1)",
    "HalfNormal(sd=5)",
    "Exponential(mean=14)",
    "LogNormal(mean=1, sd=2)",
]


def mangled(content, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 0, 1, 1, 2, 5, 40])
        piece, other = rng.choice(PIECES), rng.randrange(len(content) + 1)
        if isinstance(content, bytes):
            piece = piece.encode() if rng.random() < 0.9 else rng.randbytes(2)
        piece = content[other : other + rng.randrange(30)] if rng.random() < 0.2 else piece
        content = content[:at] + piece + content[at + length :]
    return content


@cache
def files():
    made = [
        (s.model, f.content(s))
        for s in SAMPLES.values()
        for f in FORMS.values()
        if f.applies(s.frame)
    ]
    return [
        (model, content.encode() if isinstance(content, str) else content)
        for model, content in made
    ]


def tables(rng, folder):
    model, content = rng.choice(files())
    (path := folder / "table").write_bytes(mangled(content, rng))
    model, _, data = prepare(model, path, None)
    model.describe(data), model.priors_for(data), model.warnings(data)


def dates(rng, _):
    usual = rng.choice(DATES)
    cells = [
        mangled(rng.choice([usual, usual, rng.choice(DATES)]), rng) if rng.random() < 0.4 else usual
        for _ in range(6)
    ]
    with contextlib.suppress(ep.InputError):
        moment(cells[0])
    axis, times = read_times(
        {"a": ep.read_table(pd.DataFrame({"a": cells}))["a"]}, rng.random() < 0.5
    )
    list(map(axis.text, times["a"]))


def distributions(rng, _):
    law = distribution(mangled(rng.choice(LAWS), rng))
    assert distribution(law.spelled()) == law
    if law.complete:
        law.moments(), law.quantile(0.5), law.cdf(1.0)


KINDS = {kind.__name__: kind for kind in (tables, dates, distributions)}


def attempt(kind, seed, folder):
    with contextlib.suppress(ep.InputError):
        KINDS[kind](random.Random(seed), folder)


if __name__ == "__main__":
    kind, seconds, slowest, failures = sys.argv[1], float(sys.argv[2]), 0.0, {}
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        for seed in count(int(sys.argv[3]) if len(sys.argv) > 3 else 0):
            now = time.monotonic()
            try:
                attempt(kind, seed, Path(folder))
            except BaseException as error:
                failures.setdefault(repr(error)[:60], seed)
            slowest = max(slowest, (time.monotonic() - now) * (now > began + 20))
            if now > began + seconds:
                break
    print(
        f"{kind}: up to seed {seed:,}, slowest {slowest:.2f} s, failures by first seed: {failures}"
    )
    sys.exit(bool(failures))
