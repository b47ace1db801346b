"""How a run's changes combine with the base run."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from assess.data.stock import Stock
from assess.errors import InputError, quoted
from assess.settings import show, validate

from .analysis import KINDS, known_priors
from .run import population_model, resolve_options
from .schema import RunSettings


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. A prior that names its `dist`, or a whole selectivity curve, replaces the old one."""
    merged = dict(base)
    for key, change in changes.items():
        are_tables = isinstance(change, Mapping) and isinstance(base.get(key), Mapping)
        is_partial = are_tables and "dist" not in change and not {"a50", "a95"} <= set(change)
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
    chosen, _ = resolve_options(written.model_copy(update={"options": options}), model, stock.arrays())
    return {"options": options, "priors": own("priors", model.parameters(stock.arrays(), chosen))}


def _inherited(
    base: RunSettings, written: RunSettings, changes: Mapping[str, Any], kept: dict[str, Any]
) -> tuple[RunSettings, list[str]]:
    """The settings cut down to `kept`, and a notice of what was lost."""
    if written.sampler.get("method", "nuts") != base.sampler.get("method", "nuts"):
        kept = kept | {"sampler": changes["sampler"]}
    lost = [
        f"{section}.{key}"
        for section in kept
        for key in getattr(written, section)
        if key not in kept[section]
    ]
    notices = (
        [f"These settings of the base run do not apply and were not used: {quoted(lost)}."] if lost else []
    )
    return written.model_copy(update=kept), notices


def _merged(base: RunSettings, changes: Mapping[str, Any]) -> RunSettings:
    written = validate(RunSettings, merge(base.model_dump(), changes))
    if written.model != base.model and {written.model, base.model} & set(KINDS):
        raise InputError(
            f"the models {base.model} and {written.model} take different data. Give each its own scenario file."
        )
    return written


def _has_default_ar1(written: RunSettings) -> bool:
    options = population_model(written.model).options.model_construct(**written.options)
    return written.defaults > 1 and options.calibrated(written.priors) != options


def apply_changes(
    base: RunSettings, changes: Mapping[str, Any], stock_of: Callable[[Any], Stock]
) -> tuple[RunSettings, Stock, list[str]]:
    """A run's settings, its stock, and a notice of whatever it could not inherit."""
    written = _merged(base, changes)
    stock = stock_of(written.data)
    written, notices = _inherited(base, written, changes, _fitting_the_model(written, changes, stock))
    if _has_default_ar1(base) and "process_variance" in written.priors and "ar1" not in written.options:
        notices.append(
            "With a process_variance of its own, this run also loses the base run's autocorrelation. "
            "Set options.ar1 = true to keep that."
        )
    return written, stock, notices


def change_analysis(base: RunSettings, changes: Mapping[str, Any]) -> tuple[RunSettings, list[str]]:
    written = _merged(base, changes)
    known = {*known_priors(written), *changes.get("priors", {})}
    return _inherited(
        base, written, changes, {"priors": {k: v for k, v in written.priors.items() if k in known}}
    )


def list_changes(changes: Mapping[str, Any], prefix: str = "") -> list[str]:
    """The changes as they would be typed, one to a line."""
    lines = []
    for name, change in changes.items():
        key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else show(name)
        if not isinstance(change, Mapping):
            lines.append(f"{prefix}{key} = {show(change)}")
        elif "dist" in change:
            lines.append(f"{prefix}{key} = {{ {', '.join(list_changes(change))} }}")
        else:
            lines += list_changes(change, f"{prefix}{key}.")
    return lines
