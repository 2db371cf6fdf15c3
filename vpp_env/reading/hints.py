"""Writes the settings that messages suggest, so that they can be pasted into a settings file."""

import json
from collections.abc import Mapping, Sequence

Texts = str | Sequence[str]


def setting(name: str, value: Texts | Mapping[str, Texts]) -> str:
    """Return a line of TOML. A list of one text is written as that text."""
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_toml(key)} = {_toml(texts)}" for key, texts in value.items())
        return f"{name} = {{ {pairs} }}"
    return f"{name} = {_toml(value)}"


def _toml(texts: Texts) -> str:
    return json.dumps(texts[0] if len(texts) == 1 else texts, ensure_ascii=False)
