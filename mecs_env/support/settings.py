"""What every file format shares: frozen, strict models, and errors that name the key."""

import difflib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NoReturn, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from mecs_env.support.errors import InputError, suggest
from mecs_env.support.text import read_text

MAX_TOML_BYTES = 2_000_000
_MOST_FAULTS = 10  # in one message

V = TypeVar("V")
M = TypeVar("M", bound=BaseModel)


class FrozenDict(dict[str, V]):
    """A dict that refuses changes, and still pickles and serialises as one."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("this mapping is frozen: make a changed copy instead")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, V]]]:
        return type(self), (dict(self),)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _refuse_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


Frozen = Annotated[dict[str, V], AfterValidator(FrozenDict)]
Number = Annotated[float, BeforeValidator(_refuse_truth_value)]
Whole = Annotated[int, BeforeValidator(_refuse_truth_value)]


class Schema(BaseModel):
    """A frozen record that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        fields = cls.model_fields  # a slow property
        for key in data if isinstance(data, Mapping) else ():
            if key not in fields:
                raise ValueError(f"unknown key '{key}'; {suggest(str(key), fields)}")
        return data


def validate(model: type[M], data: Mapping[str, Any], source: object) -> M:
    """Build `model` from `data`, or raise an InputError that names `source` and each bad key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults: list[str] = []
        for fault in error.errors()[:_MOST_FAULTS]:
            if fault["type"] == "too_short" and fault["input"] and faults:
                continue  # the list is short only of the members that were refused
            message = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "missing":
                message = "this key is required"
            elif fault["type"] == "tuple_type":
                message = "expected a list; put it in [square brackets]"
            elif fault["type"] == "union_tag_not_found":
                close = difflib.get_close_matches("kind", [str(key) for key in fault["input"]], n=1)
                message = "'kind' is required" + (f"; is '{close[0]}' a misspelling of it?" if close else "")
            elif isinstance(fault["input"], str | int | float):
                message += f" (got {fault['input']!r})"
            place = _place(fault["loc"], data)
            faults.append(f"{source}: {place}: {message}" if place else f"{source}: {message}")
        raise InputError("\n".join(dict.fromkeys(faults))) from None


def _place(location: tuple[int | str, ...], data: Any) -> str:
    """The dotted key as the user wrote it, without the labels that pydantic gives to union members."""
    keys = []
    key: Any
    for key in location:
        if (isinstance(data, Mapping) and key in data) or (isinstance(data, list) and isinstance(key, int)):
            data = data[key]
        elif not isinstance(data, Mapping) or key == data.get("kind") or key == "[key]":
            continue
        keys.append(str(key))
    return ".".join(keys)


def check_format(data: Mapping[str, Any], supported: int, source: object) -> None:
    """Refuse a file from a later release before any of its keys is misread."""
    version = data.get("format", supported)
    if version != supported:
        raise InputError(
            f"{source}: format = {version!r}, but this release reads format {supported}; "
            "write it as a plain number, or upgrade mecs-gym if the file comes from a later release"
        )


def read_toml(path: Path, supported_format: int) -> dict[str, Any]:
    """Read a TOML file. If it states a format number, that must be this one."""
    try:
        data = tomllib.loads(read_text(path, MAX_TOML_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    check_format(data, supported_format, path)
    return data
