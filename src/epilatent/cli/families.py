"""Commands that take a family. A model's flags are derived from its fields."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

from epilatent.models import FAMILIES, model_class


def family_app(
    command: Callable[..., int],
    arguments: Sequence[str],
    without_family: Callable[..., int] | None = None,
) -> App:
    """``command``, whose first parameter is a model, with a subcommand for each family.

    Only the family on the command line is imported. ``without_family`` runs if none is named.
    """
    name = command.__name__
    app = App(name=name, help=(command.__doc__ or "").splitlines()[0])
    named = arguments[1] if len(arguments) > 1 and arguments[0] == name else None
    if without_family and not _names_a_family(arguments[1:] if named else ()):
        app.default(without_family)
        app.help, named = without_family.__doc__, None
    if named and not named.startswith("-"):
        app.command(with_model(command, named), name=named, help=FAMILIES[named][1])
    for family, (_, about) in FAMILIES.items():
        if family != named:
            app.command(App(name=family, help=about))
    return app


def _names_a_family(words: Sequence[str]) -> bool:
    """Whether the first word is a family, or is meant as one: a bare word that names no file."""
    if not words or words[0] in FAMILIES:
        return bool(words)
    is_bare = words[0].replace("-", "").replace("_", "").isalpha() and not words[0].startswith("-")
    return is_bare and not Path(words[0]).is_file()


def with_model(command: Callable[..., int | None], family: str) -> Callable[..., int | None]:
    kind = model_class(family)
    options = {option.name: option for option in fields(kind)}

    def call(*positional: Any, **keywords: Any) -> int | None:
        given = {name: keywords.pop(name) for name in options if name in keywords}
        return command(kind(**given), *positional, **keywords)

    own = list(inspect.signature(command).parameters.values())[1:]
    signature = inspect.Signature([*own, *map(_flag, options.values())])
    call.__signature__ = signature  # type: ignore[attr-defined]
    call.__annotations__ = {name: p.annotation for name, p in signature.parameters.items()}
    call.__doc__ = command.__doc__
    return call


def _flag(option: Field[Any]) -> inspect.Parameter:
    """The flag passes its text on as it is, for the model to read."""
    from epilatent.models.common.options import flag

    kind: Any = (
        list[str] if option.metadata["repeats"] else bool if option.default is False else str
    )
    default = f" Default: {option.default}." if option.default else ""
    details = Parameter(
        name=flag(option.name),
        help=option.metadata["help"] + default,
        group="Model",
        negative=(),
        json_list=False,
        show_default=False,
    )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, details],
    )
