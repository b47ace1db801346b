"""How a run's changes combine with the base run."""

from collections.abc import Mapping
from typing import Any

from assess.settings import show


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. A prior that names its `dist` is new, and keeps nothing of the old one."""
    merged = dict(base)
    for key, change in changes.items():
        is_partial = (
            isinstance(change, Mapping) and "dist" not in change and isinstance(base.get(key), Mapping)
        )
        merged[key] = merge(base[key], change) if is_partial else change
    return merged


def list_changes(changes: Mapping[str, Any], prefix: str = "") -> list[str]:
    """The changes as they would be typed, one to a line."""
    lines = []
    for key, change in changes.items():
        if not isinstance(change, Mapping):
            lines.append(f"{prefix}{key} = {show(change)}")
        elif "dist" in change:
            lines.append(f"{prefix}{key} = {{ {', '.join(list_changes(change))} }}")
        else:
            lines += list_changes(change, f"{prefix}{key}.")
    return lines
