"""The public surface as it is now. Run as a program, it adds that to the promised one."""

import json

import epilatent as ep
from docs import reference
from epilatent.cli import application
from epilatent.examples import EXAMPLES
from tests.families import STUDIES, example
from tests.support import DATA

PROMISED = DATA / "surface.json"


def _argument(at, argument):
    """A default is a promise too, and so is a position."""
    place = f"{at}:" * (argument.kind != argument.KEYWORD_ONLY)
    return f"{place}{argument}"


def _flag(flag):
    place = f"{flag.index}:" * (flag.index is not None)
    default = None if flag.index is not None else flag.field_info.default
    unset = any(default is x for x in (None, False, flag.field_info.empty))
    return place + flag.name + ("" if unset else f"={default}")


def names():
    found = {"ep": ep.__all__, "ep.theory": ep.theory.__all__}
    for name, function in reference.callables().items():
        found[name] = [_argument(*each) for each in enumerate(reference.arguments(function))]
        found[name] += [f"method {method}" for method in getattr(function, "methods", ())]
    for words, _, flags in reference.commands():
        found[" ".join(("epilatent", *words))] = list(map(_flag, flags))
    return found | {"epilatent": list(application(())), "examples": [x.name for x in EXAMPLES]}


def results(family):
    """The names by which a script reads a fit."""
    fit = example(family)[1]
    return {
        f"{family} parameters": list(fit.summary().index),
        f"{family} curves": list(fit.curves),
        f"{family} tables": [f"{name}.{x}" for name, table in fit.tables.items() for x in table],
        f"{family} plots": list(fit._plots()),
        f"{family} json": [*fit.to_dict(), *(f"parameters.{x}" for x in fit.summary())],
    }


def promised():
    return json.loads(PROMISED.read_text())


if __name__ == "__main__":
    kept = promised()
    for part in (names(), *map(results, STUDIES)):
        kept |= {key: list(dict.fromkeys([*kept.get(key, ()), *now])) for key, now in part.items()}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(kept.items()))
    PROMISED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
