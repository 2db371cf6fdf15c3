"""What assets and products share: a kind, a name, and a registry of the kinds that settings may name."""

import difflib
import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any, ClassVar, TypeVar

from pydantic import SerializationInfo, field_validator

from vpp_env.errors import InputError
from vpp_env.section import Section

Kind = TypeVar("Kind", bound=type[Any])


class Part(Section):
    """An asset or a product. Its fields are its settings."""

    kind: ClassVar[str]
    """What a table of the settings calls this class."""
    registry: ClassVar["Registry"]

    name: str
    """Begins the names of its flows, states and accounts."""

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w-]*", name):
            raise ValueError(f"{name!r} is not a name of letters, digits, _ and -")
        return name

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # Unpickling a part registers its kind, so that worker processes know it.
        super().__setstate__(state)
        self.registry.kinds.setdefault(self.kind, type(self))


@dataclass(eq=False)
class Registry:
    """The kinds of asset or product. A settings file's kind is looked up here, and never imported by name."""

    base: type[Part]
    example: str
    """A kind that error messages show as an example."""
    kinds: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.base.registry = self
        self._noun = self.base.__name__.lower()
        self._group = f"vpp_env.{self._noun}s"

    def register(self, kind: Kind) -> Kind:
        if not (
            isinstance(kind, type)
            and issubclass(kind, self.base)
            and isinstance(getattr(kind, "kind", 0), str)
        ):
            raise InputError(
                f"{kind!r} must be a subclass of {self.base.__name__} "
                f'with a line such as kind = "{self.example}"'
            )
        if inspect.isabstract(kind):
            raise InputError(f"{kind.__name__} needs the method {min(kind.__abstractmethods__)}")
        known = self.kinds.get(kind.kind, kind)
        # A notebook may define its class again.
        if known is not kind and (known.__name__ != kind.__name__ or known.__module__.startswith("vpp_env.")):
            raise InputError(f"the kind {kind.kind!r} is taken by {known.__module__}.{known.__name__}")
        self.kinds[kind.kind] = kind
        return kind

    def from_table(self, table: Any) -> Part:
        """Return the part that a table of the settings describes. A part itself is accepted too."""
        if isinstance(table, self.base):
            self.register(type(part := table))
        elif isinstance(table, Mapping) and isinstance(table.get("kind"), str):
            part = self._class_of(table["kind"]).model_validate(
                {k: v for k, v in table.items() if k != "kind"}
            )
        else:
            raise ValueError(
                f"each [[{self._noun}s]] table needs a name, and a kind such as {', '.join(self.kinds)}"
            )
        try:
            hash(part)  # Compiled models are cached by their settings.
        except TypeError as error:
            raise ValueError(
                f"{type(part).__name__}'s settings must be immutable, such as tuples ({error})"
            ) from None
        return part

    def _class_of(self, kind: str) -> type[Part]:
        if kind not in self.kinds:
            for installed in entry_points(group=self._group, name=kind):
                try:
                    self.register(installed.load())
                except Exception as error:
                    raise ValueError(
                        f"the installed kind {kind!r} ({installed.value}) fails: {error}"
                    ) from error
        if kind not in self.kinds:
            known = sorted({*self.kinds, *entry_points(group=self._group).names})
            hint = "".join(f"did you mean {name!r}? " for name in difflib.get_close_matches(kind, known, n=1))
            raise ValueError(
                f"unknown kind {kind!r}; {hint}There are {', '.join(known)}. For a kind of your own, first "
                f"call {self._group}.register_{self._noun}, or install the package that provides it"
            )
        return self.kinds[kind]


def as_table(part: Part, info: SerializationInfo) -> dict[str, Any]:
    return {"kind": part.kind, **part.model_dump(mode=info.mode, exclude_none=info.exclude_none)}
