"""The priors that only a stock has: those of single series, and those on its status in a year."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from assess.data.validation import validate
from assess.errors import InputError
from assess.models.common.interface import Parameter, Settings
from assess.models.common.priors import STATUS_NAMES, Prior, StatusPrior
from assess.models.common.wording import name_parts, quoted, suggest

from .written_priors import FORMS, as_written, parse_prior

PRIOR_KEYS = {"dist", "lower", "upper", *(key for forms in FORMS.values() for keys in forms for key in keys)}
ANY_PARAMETER = Parameter("", None, may_be_improper=True, may_be_zero=True)
LARGEST = {"depletion": 3, "B_over_BMSY": 10, "F_over_FMSY": 20}  # a larger median is a percentage


def _split(name: str, given: Any, series: Sequence[str]) -> tuple[dict[str, Any], Any]:
    """The priors of the series that a table names, and what it says of the others, if anything."""
    if not isinstance(given, dict):
        return {}, given
    own = {k: v for k, v in given.items() if isinstance(v, dict) or (k in series and k not in PRIOR_KEYS)}
    rest = {key: value for key, value in given.items() if key not in own}
    for key in (*own, *(() if PRIOR_KEYS & set(rest) else rest)):
        if key not in series:
            raise InputError(f'[priors] {name} has "{key}", which is not a series. {suggest(key, series)}')
    return own, rest or (None if own else given)


def spread_over_series(
    given: Mapping[str, Any], parameters: Mapping[str, Parameter], series: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Parameter]]:
    """Where any series has a prior of its own, each series in use becomes a parameter such as `q[north]`."""
    priors, spread = dict(given), dict[str, Parameter]()
    for name, parameter in parameters.items():
        own, rest = _split(name, given.get(name), series) if parameter.groups else ({}, None)
        if not own:
            spread[name] = parameter
            continue
        del priors[name]
        for group in parameter.groups:
            named = [member for member in group if member in own]
            if any(own[member] != own[named[0]] for member in named):
                raise InputError(
                    f"[priors] {name} differs for {quoted(named)}, but [options] makes them share it. Give one prior."
                )
            spread[key := f"{name}[{group[0]}]"] = parameter.of_one()
            if (prior := own[named[0]] if named else rest) is not None:
                priors[key] = prior
    return priors, spread


class _Subject(Settings):
    year: int
    of: Literal["depletion", "B_over_BMSY", "F_over_FMSY"]


def status_priors(tables: Sequence[Mapping[str, Any]]) -> dict[str, StatusPrior]:
    """Under the names that their quantities have in the posterior, such as `F_over_FMSY_2010`."""
    found = {}
    for table in tables:
        keys = _Subject.model_fields
        subject = validate(_Subject, {key: table[key] for key in keys if key in table}, "[status_priors]")
        meaning = f"{STATUS_NAMES[subject.of]} in {subject.year}"
        if (name := f"{subject.of}_{subject.year}") in found:
            raise InputError(f"[[status_priors]] has two priors on {meaning}. Keep one.")
        parameter = Parameter(meaning, None, largest_median=LARGEST[subject.of])
        given = {key: value for key, value in table.items() if key not in keys}
        prior = parse_prior(meaning, given, parameter, section="[[status_priors]]")
        assert isinstance(prior, Prior)  # a table is never a fixed value
        found[name] = StatusPrior(
            prior.dist, prior.params, prior.lower, prior.upper, subject.of, subject.year
        )
    return found


def written_out(priors: Mapping[str, Any]) -> dict[str, Any]:
    """As the [priors] table would state them."""
    table: dict[str, Any] = {}
    for name, prior in priors.items():
        whole, series = name_parts(name)
        if series:
            table.setdefault(whole, {})[series] = as_written(prior)
        elif not isinstance(prior, StatusPrior):
            table[name] = as_written(prior)
    return table


def saved_priors(settings: Mapping[str, Any]) -> dict[str, Prior | float]:
    """Of a saved run. Format version 1 has no status priors."""
    given: dict[str, Any] = {}
    for name, prior in settings["priors"].items():
        is_by_series = isinstance(prior, dict) and not isinstance(prior.get("dist"), str)
        given |= (
            {f"{name}[{series}]": own for series, own in prior.items()} if is_by_series else {name: prior}
        )
    priors = {name: parse_prior(name, prior, ANY_PARAMETER) for name, prior in given.items()}
    return priors | status_priors(settings.get("status_priors", []))
