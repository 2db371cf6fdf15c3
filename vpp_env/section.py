"""The base class and field types of the settings sections."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(refuse_boolean)]
Count = Annotated[int, BeforeValidator(refuse_boolean), Field(ge=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Hours = Annotated[Number, Field(ge=0, le=8760)]
Efficiency = Annotated[Number, Field(gt=0, le=1)]


class Section(BaseModel):
    """A frozen, hashable table of settings. A field's docstring is its documentation."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key in values:
                if not cls._accepts(key, values[key]):
                    raise ValueError(cls._unknown(key))
        return values

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Give a setting its default if it was added after this section was pickled."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @classmethod
    def _accepts(cls, key: Any, value: Any) -> bool:
        return key in cls.model_fields

    @classmethod
    def _unknown(cls, key: Any) -> str:
        nearest = difflib.get_close_matches(str(key).lower(), cls.model_fields, n=1, cutoff=0)
        return f"unknown setting {key!r}; the nearest is {nearest[0]!r}"

    def _require_ascending(self, *names: str) -> None:
        """Raise unless the named fields that are set are in non-decreasing order."""
        given = [(name, getattr(self, name)) for name in names if getattr(self, name) is not None]
        for index, (name, value) in enumerate(given[:-1]):
            next_name, next_value = given[index + 1]
            if value > next_value:
                raise ValueError(f"{name} ({value:g}) is above {next_name} ({next_value:g})")
