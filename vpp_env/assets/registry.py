"""The registry of asset kinds. A kind named in a settings file is looked up here, never imported by name."""

import difflib
import inspect
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Annotated, Any, TypeVar

from pydantic import PlainSerializer, PlainValidator, SerializationInfo

from vpp_env.assets.base import KINDS, Asset
from vpp_env.errors import InputError

ENTRY_POINT_GROUP = "vpp_env.assets"
Kind = TypeVar("Kind", bound=type[Asset])


def register_asset(kind: Kind) -> Kind:
    """Register an asset class so that `[[assets]]` tables can name its `kind`. Also works as a decorator."""
    if not (isinstance(kind, type) and issubclass(kind, Asset) and isinstance(getattr(kind, "kind", 0), str)):
        raise InputError(f'{kind!r} must be a subclass of Asset with a line such as kind = "heat_pump"')
    if inspect.isabstract(kind):
        raise InputError(f"{kind.__name__} needs the method add_to")
    known = KINDS.get(kind.kind, kind)
    # A notebook may define its class again.
    if known is not kind and (known.__name__ != kind.__name__ or known.__module__.startswith("vpp_env.")):
        raise InputError(f"the kind {kind.kind!r} is taken by {known.__module__}.{known.__name__}")
    KINDS[kind.kind] = kind
    return kind


def _class_of(kind: str) -> type[Asset]:
    if kind not in KINDS:
        for installed in entry_points(group=ENTRY_POINT_GROUP, name=kind):
            try:
                register_asset(installed.load())
            except Exception as error:
                raise ValueError(f"the installed kind {kind!r} ({installed.value}) fails: {error}") from error
    if kind not in KINDS:
        known = sorted({*KINDS, *entry_points(group=ENTRY_POINT_GROUP).names})
        hint = "".join(f"did you mean {name!r}? " for name in difflib.get_close_matches(kind, known, n=1))
        raise ValueError(
            f"unknown kind {kind!r}; {hint}There are {', '.join(known)}. For a kind of your own, first call "
            "vpp_env.assets.register_asset, or install the package that provides it"
        )
    return KINDS[kind]


def _from_table(table: Any) -> Asset:
    if isinstance(table, Asset):
        register_asset(type(asset := table))
    elif isinstance(table, Mapping) and isinstance(table.get("kind"), str):
        asset = _class_of(table["kind"]).model_validate({k: v for k, v in table.items() if k != "kind"})
    else:
        raise ValueError(f"each [[assets]] table needs a name, and a kind such as {', '.join(KINDS)}")
    try:
        hash(asset)  # Compiled models are cached by their settings.
    except TypeError as error:
        raise ValueError(
            f"{type(asset).__name__}'s settings must be immutable, such as tuples ({error})"
        ) from None
    return asset


def _to_table(asset: Asset, info: SerializationInfo) -> dict[str, Any]:
    return {"kind": asset.kind, **asset.model_dump(mode=info.mode, exclude_none=info.exclude_none)}


AnyAsset = Annotated[Asset, PlainValidator(_from_table), PlainSerializer(_to_table)]
"""A settings field that takes an asset of any registered kind, or its table."""
