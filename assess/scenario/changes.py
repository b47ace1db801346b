"""How a run's changes combine with the base run."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from assess.data.settings import file_name, named_files
from assess.data.validation import show, toml_key, validate
from assess.errors import InputError
from assess.models.ages.options import RISES
from assess.models.common.wording import quoted

from .resolve import Source, resolve_run
from .run import Run, kind_of, model_named
from .schema import Changes, RunSettings


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge changes into settings.

    Tables merge key by key. A prior that names its `dist`, or a whole logistic curve, replaces the old one.
    """
    merged = dict(base)
    for key, change in changes.items():
        are_tables = isinstance(change, Mapping) and isinstance(base.get(key), Mapping)
        is_partial = (
            are_tables and "dist" not in change and not any(set(keys) <= set(change) for keys in RISES)
        )
        merged[key] = merge(base[key], change) if is_partial else change
    return merged


def _lost(base: Run, merged: RunSettings, run: Run) -> Iterator[str]:
    """Yield a notice of whatever the run could not inherit."""
    sections = {section: getattr(merged, section) for section in ("options", "priors", "sampler")}
    if unused := [
        f"{s}.{key}" for s, keys in sections.items() for key in keys if key not in getattr(run.written, s)
    ]:
        yield f"These settings of the base run do not apply and were not used: {quoted(unused)}."
    by_default = base.options.model_fields_set - run.options.model_fields_set
    for key in sorted(by_default & set(type(run.options).model_fields)):
        if getattr(base.options, key) == getattr(run.options, key):
            continue
        setting = f"options.{key} = {show(getattr(base.options, key))}"
        yield f"The base run has {setting} by default, but this run's changes turn that off. Set {setting} to keep it."


def _inheritable(written: RunSettings, changes: Changes) -> Changes:
    """Return the base run's settings, without the roles that it declares for a file that this run replaces."""
    settings = written.model_dump()
    data = changes.get("data")
    if isinstance(data, Mapping) and (columns := written.data.get("columns")):
        old, new = (
            set(map(file_name, named_files(each))) for each in (written.data, {**written.data, **data})
        )
        settings["data"]["columns"] = {key: role for key, role in columns.items() if key not in old - new}
    return settings


def changed_run(
    name: str, base: Run, written: RunSettings, changes: Changes, source: Source, refits: Changes
) -> Run:
    """Return a run under some changes.

    `written` has the base run's settings before any prior was fetched from another scenario.
    """
    settings = merged = validate(RunSettings, merge(_inheritable(written, changes), changes))
    if kind_of(model_named(merged.model)) != kind_of(model_named(written.model)):
        raise InputError(
            f"the models {written.model} and {merged.model} take different data. Give each its own scenario file."
        )
    if merged.sampler.get("method", base.sampler.method) != base.sampler.method:
        settings = merged.model_copy(update={"sampler": changes["sampler"]})
    inherited = [
        f"{section}.{key}"
        for section in ("options", "priors")
        for key in getattr(written, section)
        if key not in changes.get(section, {})
    ]
    run = resolve_run(name, settings, source, refits, inherited)
    return replace(run, notices=[*run.notices, *_lost(base, merged, run)])


def list_changes(changes: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Return the changes as they would be typed, one to a line."""
    lines = []
    for name, change in changes.items():
        key = toml_key(name)
        if isinstance(change, list) and change and all(isinstance(each, Mapping) for each in change):
            tables = (f"{{ {', '.join(list_changes(each))} }}" for each in change)
            lines.append(f"{prefix}{key} = [{', '.join(tables)}]")
        elif not isinstance(change, Mapping):
            lines.append(f"{prefix}{key} = {show(change)}")
        elif "dist" in change:
            lines.append(f"{prefix}{key} = {{ {', '.join(list_changes(change))} }}")
        else:
            lines += list_changes(change, f"{prefix}{key}.")
    return lines


def changes_between(base: Run, other: Run) -> Changes:
    """Return what a [runs.NAME] table would have to say to turn one stock's run into another."""

    def stated(run: Run) -> Changes:
        # A setting that is not given cannot be written, so it is stated as the reader understood it.
        data = run.stock.settings.model_dump(exclude_none=True)
        data |= (
            {"fleets": list(run.stock.catch)} if base.stock.settings.fleets and "fleets" not in data else {}
        )
        data |= {"series": run.stock.series} if base.stock.settings.series and "series" not in data else {}
        data = {"standard_errors": "", **data}
        # Writing out a default prior would turn off those that go with it.
        assumed = set(base.assumed_priors) & set(other.assumed_priors)
        priors = {name: prior for name, prior in run.settings["priors"].items() if name not in assumed}
        return {"status_priors": [], "group": "", **run.settings, "data": data, "priors": priors}

    ours = stated(base)
    theirs = stated(other)
    changes = dict[str, Any]()
    for key in (key for key in theirs if theirs[key] != ours[key] and key != "diagnostics"):
        if not isinstance(theirs[key], dict) or key == "sampler":
            changes[key] = theirs[key]
        elif own := {name: value for name, value in theirs[key].items() if value != ours[key].get(name)}:
            changes[key] = own
    return changes
