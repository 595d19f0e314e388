"""The base class and the field types of the config model."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from hacc_steps.errors import InputError
from hacc_steps.inputs.parsing.quantities import quantity
from hacc_steps.inputs.parsing.text import number, suggestion


class MisplacedKey(InputError):
    """An error that belongs to one key of the mapping being validated."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def is_resolved(info: ValidationInfo) -> bool:
    """Whether the input is our own dump: atomic units, and files already read."""
    return bool(info.context and info.context.get("resolved"))


def lowered(mapping: dict[Any, Any]) -> dict[str, Any]:
    result = {}
    for key, value in mapping.items():
        if (name := str(key).strip().lower()) in result:
            raise MisplacedKey(name, "is given twice; remove one")
        result[name] = value
    return result


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _from_user(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or is_resolved(info):
            return data
        known, given = _keys(cls), lowered(data)
        if unknown := [key for key in given if key not in known]:
            raise MisplacedKey(unknown[0], f"unknown key; {suggestion(unknown[0], known)}")
        folders = (info.context or {}).get("folders", [Path()])
        return cls.prepare({k: v for k, v in given.items() if v is not None}, folders)

    @classmethod
    def prepare(cls, data: dict[str, Any], folders: list[Path]) -> dict[str, Any]:
        """Read the files that this section names, looking in these folders."""
        return data

    @classmethod
    def restore(cls, dump: dict[str, Any]) -> Self:
        return cls.model_validate(dump, context={"resolved": True})

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)

    def departures(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """The dump without its defaults, so that a new key at its default changes no cache key."""
        found, defaults = {}, _defaults(type(self))
        for name in defaults if names is None else filter(defaults.__contains__, names):
            if (value := getattr(self, name)) is not (default := defaults[name]):
                plain = _departures(value)
                if plain != ({} if isinstance(default, Section) else default):
                    found[name] = plain
        return found


@cache
def _defaults(section: type[Section]) -> dict[str, Any]:
    fields = section.model_fields.items()
    return {
        n: each.get_default(call_default_factory=True) for n, each in fields if not each.exclude
    }


@cache
def _keys(section: type[Section]) -> dict[str, None]:
    """Those that users may write."""
    return dict.fromkeys(name for name, field in section.model_fields.items() if field.description)


def _departures(value: Any) -> Any:
    if isinstance(value, list) and value and isinstance(value[0], Section):
        return [each.departures() for each in value]
    return value.departures() if isinstance(value, Section) else value


def find_file(name: object, folders: list[Path]) -> Path | None:
    try:
        candidates = [folder / Path(str(name).strip()).expanduser() for folder in folders]
        return next((path for path in candidates if path.is_file()), None)
    except (OSError, ValueError, RuntimeError):
        return None


def within(key: str, action: Callable[[], Any]) -> Any:
    """Run a parser, and blame this key for its errors."""
    try:
        return action()
    except InputError as error:
        raise MisplacedKey(key, str(error)) from None


def _measured(kind: str, default_unit: str | None = None) -> BeforeValidator:
    def convert(value: Any, info: ValidationInfo) -> Any:
        return value if is_resolved(info) else quantity(value, kind, default_unit)

    return BeforeValidator(convert)


def _integer(value: Any) -> int:
    if number(value) % 1:
        raise InputError(f"{value!r} is not a whole number")
    return int(number(value))


def _described_as(kind: str) -> WithJsonSchema:
    # Lists and mappings are scans, which are expanded before a section is validated.
    return WithJsonSchema({"type": ["string", "number", "array", "object"], "format": kind})


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Lowered = BeforeValidator(lambda value: str(value).strip().lower().replace("-", "_"))
Listed = BeforeValidator(as_list)
# `true` asks for a section with its defaults.
Switched = BeforeValidator(lambda value: {"true": {}, "false": None}.get(str(value).lower(), value))
Positive = Field(gt=0)
Number = Annotated[float, BeforeValidator(number), _described_as("number")]
Integer = Annotated[int, BeforeValidator(_integer)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_integer)]
PositiveCount = Annotated[int, Field(ge=1), BeforeValidator(_integer)]
Energy = Annotated[float, _measured("energy"), _described_as("energy")]
Length = Annotated[float, _measured("length"), _described_as("length")]
Time = Annotated[float, _measured("time"), _described_as("time")]
Intensity = Annotated[float, _measured("intensity"), _described_as("intensity")]
FieldStrength = Annotated[float, _measured("field"), _described_as("field")]
Dispersion = Annotated[float, _measured("dispersion"), _described_as("dispersion")]
Angle = Annotated[float, _measured("angle"), _described_as("angle")]
Phase = Annotated[float, _measured("angle", "rad"), _described_as("phase")]


def key(default: Any, description: str, **limits: Any) -> Any:
    """A key that users may write. Fields without a description are filled in by `prepare`."""
    return Field(default, description=description, **limits)
