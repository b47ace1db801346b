"""What earlier releases stored, in today's form. No other module knows of the earlier formats.

Formats 1 to 3 had the key `defaults`, which named a set of default priors. The third set is the one that remains.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError

FORMAT_VERSION = 4
PRESENT_SET = 3
TABLES_OF_RUNS = ("runs", "sensitivity", "grid")
EARLIER_DEFAULTS = (
    "The scenario asks for an earlier release's default priors, which no longer exist. Today's are used, so the "
    "status and the advice may differ from before. The changelog has the old priors as lines to paste. "
    "In a scenario file, remove the key defaults to end this message."
)


# Scenario files, and the settings in the app's work.


def _pop_set(settings: Any, inherited: int) -> int:
    named = settings.pop("defaults", inherited) if isinstance(settings, dict) else inherited
    if named not in (1, 2, PRESENT_SET):
        raise InputError(f"defaults has {named!r}, and that key is no longer used. Remove it.")
    return named


def scenario(stored: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, int]]:
    """Return the settings without `defaults`, and the set that each run named. The file's own is under ""."""
    settings = {key: deepcopy(value) if key in TABLES_OF_RUNS else value for key, value in stored.items()}
    sets = {"": _pop_set(settings, PRESENT_SET)}
    runs = settings.get("runs")
    for name, changes in runs.items() if isinstance(runs, dict) else ():
        sets[name] = _pop_set(changes, sets[""])
    for section in ("sensitivity", "grid"):
        if isinstance(table := settings.get(section), dict) and table.pop("defaults", None):
            sets["*"] = 1  # the runs that compared the sets are gone, which must be told
            if set(table) <= {"runs"}:
                del settings[section]
    return settings, sets


def set_of(name: str, sets: Mapping[str, int]) -> int:
    """Return the set that a run named. One of a grid has that of the named run which its own name starts with."""
    return min(sets.get(name.partition("+")[0], sets[""]), sets.get("*", PRESENT_SET))


def with_notice(run: Any, named_set: int) -> Any:
    """Return the run with a message, if it named a set of defaults under which its answer may have been another."""
    if named_set == PRESENT_SET or not run.has_stock:
        return run
    options = run.settings["options"]
    is_learnt = "bmsy_over_k" in options and not options.get("jabba") and not options.get("spict")
    uses_learnt_priors = is_learnt and not {"K", "r"}.isdisjoint(run.assumed_priors)
    may_change = named_set == 1 or uses_learnt_priors
    return replace(run, notices=[EARLIER_DEFAULTS, *run.notices]) if may_change else run


# Saved results.

LATER_FACTS: dict[str, Any] = {
    "has_fishing_years": False,
    "has_unused_errors": False,
    "would_settle": {},
    "is_sealed": False,
}
LATER_COLUMNS: dict[str, dict[str, Any]] = {
    "advice": {"tac_mc_error": np.nan},
    "index_fits": {"timing": np.nan, "effort": False, "is_zero": False},
    "series_influence": {"tac_change": np.nan, "moves": False},
    "ices_advice": {"B_over_BMSY": np.nan, "F_over_FMSY": np.nan},
}


def record(stored: dict[str, Any], version: int) -> dict[str, Any]:
    """Return a run's record, with every fact that today's has."""
    if version == FORMAT_VERSION:
        return stored
    settings = stored["settings"]
    named_set = settings.pop("defaults", 1)
    if not settings.get("projection"):
        return {"is_sealed": False} | stored
    if version == 1 and settings["model"] == "age_structured":
        settings["options"].setdefault("effort_process", True)
    stored = LATER_FACTS | {"unlike_the_record": [], "reference_points": ""} | stored
    if named_set != PRESENT_SET:
        stored["unlike_the_record"] = [*stored["unlike_the_record"], "priors of its own"]
    return stored


def table(name: str, stored: pd.DataFrame, version: int) -> pd.DataFrame:
    """Return one of a run's tables, with every column that today's has."""
    if version == FORMAT_VERSION:
        return stored
    lacking = {key: value for key, value in LATER_COLUMNS.get(name, {}).items() if key not in stored}
    if name == "advice" and "largest_tac" not in stored:
        lacking["largest_tac"] = stored["tac"]
    if name == "checks":
        lacking["remedy"] = stored["remedy"].where(stored["status"] != "pass", "")
        lacking["finding"] = lacking["remedy"]
    return stored.assign(**lacking)


def groups(result: Any) -> Any:
    """Return a run's `DataTree`, with every variable that today's has."""
    data = result.children.get("constant_data")
    if data is not None and "index_year" in data and "index_timing" not in data:
        data["index_timing"] = 0.0 * data["index_year"]
    return result
