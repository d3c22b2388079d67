"""A fit as one HTML page that needs no network, and in short for a notebook."""

import base64
import io
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import fields
from functools import cache
from importlib.resources import files
from typing import Any

from epilatent.distributions.parameters import stem
from epilatent.mcmc.run.runner import Settings
from epilatent.models.common import options
from epilatent.models.common.model import Model
from epilatent.results.canvas import Plot, compose
from epilatent.results.record import Record, rounded
from epilatent.workflow.checking.verdicts import Checked, worst_first

_LEADING = {
    "R0": "R0, the mean number infected by one case when all are susceptible,",
    "undetected": "the number infected and not yet detected",
}
_TRAILING = {
    "latent_mean": "the mean latent period",
    "infectious_mean": "the mean infectious period",
    "incubation_mean": "the mean time from infection to report",
    "susceptibility": "the factor on susceptibility for {}",
    "infectivity": "the factor on infectivity for {}",
}
_MOST_FINDINGS = 8
_DIAGNOSTICS = (
    "Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Rank-normalization, folding, and "
    "localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis 16, 667."
)


@cache
def _templates() -> Any:
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    loader = FunctionLoader(
        lambda name: files(__package__).joinpath("pages", name).read_text("utf-8")
    )
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def brief(model: Model[Any], data: Any, record: Record) -> str:
    return _templates().get_template("brief.html").render(_shared(model, data, record))


def page(
    model: Model[Any], data: Any, record: Record, checked: Checked, plots: Mapping[str, Plot]
) -> str:
    made, (chains, draws) = record.provenance, record.posterior.shape
    summary = record.posterior.summary
    return (
        _templates()
        .get_template("report.html")
        .render(
            _shared(model, data, record),
            checked=checked,
            checks=worst_first(checked.checks),
            plots=[
                (p.title, _picture(p))
                for name, p in plots.items()
                if name not in ("joint", "trace")
            ],
            trace=_picture(plots["trace"]),
            story=model.story_for(data),
            references=[*model.story.references, _DIAGNOSTICS],
            chains=chains,
            draws=draws,
            least_ess=summary[["ess", "ess_tail"]].min().min(),
            rhat=summary["rhat"].max(),
            command=shlex.join(_command(model, record)),
            from_python=any("function" in x for x in made.options.values() if isinstance(x, dict))
            or record.table.source == "the DataFrame",
        )
    )


def _shared(model: Model[Any], data: Any, record: Record) -> dict[str, Any]:
    return {
        "made": record.provenance,
        "source": record.table.source,
        "findings": list(_findings(model, data, record)),
        "unit_notes": " ".join(model.unit_notes(data)),
        "warnings": record.findings.warnings,
        "rows": record.rows(),
    }


def _findings(model: Model[Any], data: Any, record: Record) -> Iterator[str]:
    statements = record.findings.statements
    yield from () if model.story.statements_last else statements
    headlines = model.headlines(data, record.findings)
    meanings, summary = {**_LEADING, **headlines, **_TRAILING}, record.posterior.summary
    told = [
        (name, meanings[own]) for own in meanings for name in summary.index if stem(name) == own
    ]
    unexplained = [(name, "") for name in summary.index if stem(name) not in model.story.meanings]
    for name, phrase in (told or unexplained)[:_MOST_FINDINGS]:
        row, label = summary.loc[name], name.removeprefix(stem(name))[1:-1]
        spread = (row["upper"] - row["lower"]) / 4
        median, lower, upper = (rounded(row[key], spread) for key in ("median", "lower", "upper"))
        subject = (
            phrase.replace("{}", label)
            if "{}" in phrase
            else phrase + f" for {label}" * bool(label)
        )
        subject = subject[0].upper() + subject[1:] if phrase else name
        yield f"{subject} is {median} (95% interval {lower} to {upper})."
    for claim, chance in record.findings.probabilities.items():
        shown = (
            "below 0.01" if chance < 0.01 else "above 0.99" if chance > 0.99 else f"{chance:.2f}"
        )
        yield f"The probability that {claim.replace('<=', 'is at most')} is {shown}."
    yield from statements if model.story.statements_last else ()


def _picture(plot: Plot) -> str:
    from matplotlib import pyplot

    figure = compose([plot._replace(title=" ")])
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=120)
    pyplot.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()


def _command(model: Model[Any], record: Record) -> Iterator[str]:
    made, table = record.provenance, record.table
    yield from ("epilatent", "fit", made.family, _path(table.source, "TABLE.csv"))
    defaults = type(model)().plain()
    for option in fields(model):
        value, flag = (
            made.options.get(option.name, defaults[option.name]),
            options.flag(option.name),
        )
        if value == defaults[option.name]:
            continue
        if (
            isinstance(value, dict)
            and value.keys() & {"rows", "function"}
            and not option.metadata["repeats"]
        ):
            value = _path(value["source"], "EDGES.csv") if "rows" in value else value["function"]
        items = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        items = list(map(str, items)) if isinstance(items, list) else [str(items)]
        for item in items if option.metadata["repeats"] else [",".join(items)]:
            yield flag if value is True else f"{flag}={item}"
    yield from table.flags()
    if made.method != model.methods[0]:
        yield f"--method={made.method}"
    usual = Settings(seed=0)
    idle = ("threads", "ess") if made.settings["draws"] else ("threads",)
    for name, value in made.settings.items():
        if name == "seed" or (name not in idle and value != getattr(usual, name)):
            yield f"{options.flag(name)}={int(value) if value % 1 == 0 else value}"


def _path(source: str, otherwise: str) -> str:
    return otherwise if source in ("the DataFrame", "standard input") else source
