"""TOML and JSON documents, checked against a schema, with errors that give file, key and cure."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from zcbf_sim.errors import InputError, choices
from zcbf_sim.files.syntax import parse_json, parse_toml
from zcbf_sim.files.text import read_text, write_text

FORMAT = 1
SIZE_LIMIT = 16_000_000  # bytes

_UNITS = ". Units are SI: metres, radians, seconds"
_INTEGERS = (int, int | None)

Schema = TypeVar("Schema", bound=BaseModel)
Point = Annotated[list[Annotated[float, Field(ge=-100, le=100)]], Field(min_length=3, max_length=3)]


def _not_zero(direction: list[float]) -> list[float]:
    if not any(direction):
        raise ValueError("must not be zero: give a direction")
    return direction


Direction = Annotated[Point, AfterValidator(_not_zero)]


class Section(BaseModel):
    """Part of a document: no unknown keys, no NaN, and no text or booleans in place of numbers."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, strict=True, frozen=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _whole_numbers(cls, data: Any) -> Any:
        """Many programs write 1 as 1.0."""
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        counts = (key for key in data if key in fields and fields[key].annotation in _INTEGERS)
        return data | {key: _whole(data[key]) for key in counts}


def _whole(value: Any) -> Any:
    return (
        int(value) if type(value) is float and value.is_integer() and abs(value) < 1e15 else value
    )


class Document(Section):
    """A whole stored file."""

    format: int = FORMAT


def read_json(path: str | Path) -> Any:
    return parse_json(read_text(path, SIZE_LIMIT), path)


def read_toml(path: str | Path) -> dict[str, Any]:
    return parse_toml(read_text(path, SIZE_LIMIT), path)


def write_json(path: str | Path, document: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False, ensure_ascii=False) + "\n")


def check_format(data: Any, source: str | Path) -> None:
    """Refuse what is no document, or comes from a newer release."""
    if not isinstance(data, dict):
        raise InputError(f'{source}: expected keys and values, starting {{"format": {FORMAT}, …')
    version = _whole(data.get("format", FORMAT))
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: format: {version!r} is no format number. Write {FORMAT}.")
    if version > FORMAT:
        raise InputError(
            f"{source}: format: {version} is newer than this release reads ({FORMAT}). "
            "Upgrade zcbf-sim."
        )


def validate(schema: type[Schema], data: Any, source: str | Path) -> Schema:
    """`data` as `schema`, or an InputError about its first fault."""
    check_format(data, source)
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also leaves one missing; the misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        key, section = _locate(schema, error["loc"])
        where = f"{source}: {key}" if key else source
        raise InputError(f"{where}: {_explain(error, section, schema).rstrip('.')}.") from None


def _locate(schema: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, Any]:
    """The dotted key of an error, and the section that holds it."""
    parts: list[str] = []
    options, holder = [schema], schema
    for step in location:
        if isinstance(step, str) and len(options) > 1:  # the tag of a union is not a key
            options = [option for option in options if step in _tags(option)] or options[:1]
            continue
        parts.append(str(step))
        if isinstance(step, str) and options:
            holder = options[0]
            field = holder.model_fields.get(step)
            options = list(_sections(field.annotation)) if field else []
    return ".".join(parts), holder


def _tags(section: type[BaseModel]) -> list[Any]:
    return [tag for field in section.model_fields.values() for tag in get_args(field.annotation)]


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _explain(error: Any, section: type[BaseModel], schema: type[BaseModel]) -> str:
    given, context = f"{error['input']!r:.80}", error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            key = str(error["loc"][-1])
            return f"unknown key; {_home(key, schema)}{choices(key, section.model_fields)}"
        case "missing":
            return "missing. Add this key"
        case "value_error":
            return str(context["error"])
        case "union_tag_not_found":
            return f"missing the key {context['discriminator']}. Add it"
        case "union_tag_invalid":
            valid = context["expected_tags"].replace("'", "").split(", ")
            return f"unknown '{context['tag']}'; {choices(context['tag'], valid)}"
        case "model_type" | "model_attributes_type":
            return f"should be a table of keys and values, got {given}"
    message = error["msg"].removeprefix("Input ").replace(" after validation", "")
    # Too large a magnitude is usually in millimetres or degrees.
    bound = context.get("le", context.get("ge"))
    too_large = isinstance(bound, float) and abs(error["input"]) > abs(bound) > 0
    return f"{message[0].lower()}{message[1:]}, got {given}{_UNITS * too_large}"


def _home(key: str, schema: type[BaseModel]) -> str:
    """Where else in the document this key is known, if anywhere."""
    if key in schema.model_fields:
        return "it belongs at the top of the file, before any [section]. "
    for name, field in schema.model_fields.items():
        if key in getattr(field.annotation, "model_fields", ()):
            return f"it belongs in [{name}]. "
    return ""
