"""How a run's changes combine with the base run."""

from collections.abc import Callable, Mapping
from typing import Any

from assess.data.stock import Stock
from assess.errors import quoted
from assess.settings import show, validate

from .run import population_model
from .schema import RunSettings


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. A prior that names its `dist` is new, and keeps nothing of the old one."""
    merged = dict(base)
    for key, change in changes.items():
        is_partial = (
            isinstance(change, Mapping) and "dist" not in change and isinstance(base.get(key), Mapping)
        )
        merged[key] = merge(base[key], change) if is_partial else change
    return merged


def _fitting_the_model(written: RunSettings, changes: Mapping[str, Any], stock: Stock) -> dict[str, Any]:
    """The priors and options without those of the base run that this run's model has no use for."""
    model = population_model(written.model)

    def own(section: str, known: Any) -> dict[str, Any]:
        return {
            k: v for k, v in getattr(written, section).items() if k in known or k in changes.get(section, {})
        }

    options = own("options", model.options.model_fields)
    chosen = validate(model.options, options, "options", f" for the {model.name} model")
    return {"options": options, "priors": own("priors", model.parameters(stock.arrays(), chosen))}


def apply_changes(
    base: RunSettings, changes: Mapping[str, Any], stock_of: Callable[[Any], Stock]
) -> tuple[RunSettings, Stock, list[str]]:
    """A run's settings, its stock, and a notice of whatever it could not inherit."""
    written = validate(RunSettings, merge(base.model_dump(), changes))
    stock = stock_of(written.data)
    kept = _fitting_the_model(written, changes, stock)
    if written.sampler.get("method", "nuts") != base.sampler.get("method", "nuts"):
        kept["sampler"] = changes["sampler"]
    lost = [
        f"{section}.{key}"
        for section in kept
        for key in getattr(written, section)
        if key not in kept[section]
    ]
    notices = (
        [f"These settings of the base run do not apply and were not used: {quoted(lost)}."] if lost else []
    )
    return written.model_copy(update=kept), stock, notices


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
