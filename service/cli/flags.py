"""Turn a model of options into command-line flags, so that each option is declared once."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from o3cdr.level2.options import OrbitOptions
from o3cdr.options import ClusterOptions, Options

Command = Callable[..., None]


def with_flags(model: type[Options]) -> Callable[[Command], Command]:
    """Give a command that takes `**options` a flag for each field. Only flags in use are passed."""

    def decorate(command: Command) -> Command:
        def with_given(**arguments: Any) -> None:
            unused = {name for name in model.model_fields if arguments[name] in (None, False, [])}
            command(**{name: value for name, value in arguments.items() if name not in unused})

        *own, _ = inspect.signature(command).parameters.values()
        shared = OrbitOptions.model_fields, ClusterOptions.model_fields
        fields = sorted(model.model_fields.items(), key=lambda f: [f[0] in each for each in shared])
        parameters = [*own, *(_flag(name, field) for name, field in fields)]
        with_given.__dict__["__signature__"] = inspect.Signature(parameters)
        with_given.__annotations__ = {each.name: each.annotation for each in parameters}
        with_given.__name__, with_given.__doc__ = command.__name__, command.__doc__
        return with_given

    return decorate


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    """Values stay text: the model parses them, so that every interface gives the same errors."""
    members = (field.annotation, *get_args(field.annotation))
    choices = [word for each in members if get_origin(each) is Literal for word in get_args(each)]
    kind: Any = str | None
    if field.annotation is bool:
        kind = bool
    elif get_origin(field.annotation) in (dict, list):
        kind = list[str] | None
    description = field.description or ""
    if choices:
        description = f"{', '.join(choices[:-1])} or {choices[-1]}. {description}"
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        help=description + _default(field),
        metavar=None if kind is bool else "NAME" if choices else "VALUE",
        show_default=False,
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind, option],
    )


def _default(field: FieldInfo) -> str:
    stated = "Default" in (field.description or "")
    simple = isinstance(field.default, str | int | float) and not isinstance(field.default, bool)
    return f" Default: {field.default}." if simple and not stated else ""
