"""What kind of value belongs under a key, read from the settings classes."""

from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from scenarios.settings.section import Section


def options(annotation: Any) -> tuple[Any, ...]:
    """The members of a union, without their constraints."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return options(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return tuple(option for member in get_args(annotation) for option in options(member))
    return (annotation,)


def section_of(annotation: Any) -> type[Section] | None:
    sections = (o for o in options(annotation) if isinstance(o, type) and issubclass(o, Section))
    return next(sections, None)


def named_of(annotation: Any) -> Any:
    """The type of the entries, if this is a table whose keys are the user's own names."""
    return next((get_args(o)[1] for o in options(annotation) if get_origin(o) is dict), None)


def listed_of(annotation: Any) -> Any:
    """The type of the items, if this is a list."""
    return next((get_args(o)[0] for o in options(annotation) if get_origin(o) in (tuple, list)), None)


def all_keys(section: type[Section], prefix: str = "") -> list[str]:
    """Every dotted key below a section, with NAME for a name of the user's."""
    keys = []
    for name, field in section.model_fields.items():
        keys.append(prefix + name)
        if inner := section_of(field.annotation) or section_of(listed_of(field.annotation)):
            keys += all_keys(inner, f"{prefix}{name}.")
        elif inner := section_of(named_of(field.annotation)):
            keys += all_keys(inner, f"{prefix}{name}.NAME.")
    return keys
