"""From a prior as an analyst writes it to a `Prior`, and back."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from statistics import NormalDist
from typing import Any, Literal

from assess.data.validation import as_toml_would_give, show, validate
from assess.errors import InputError
from assess.models.common.interface import Model, Parameter, Settings
from assess.models.common.population import STATUS_PRIORS
from assess.models.common.priors import (
    STATUS_NAMES,
    Normal,
    Prior,
    StatusPrior,
    describe,
    log_sd_of,
    quantile,
)
from assess.models.common.wording import name_parts, quoted, suggest

Z95 = NormalDist().inv_cdf(0.975)


def _beta(mean: float, sd: float) -> dict[str, float]:
    size = mean * (1 - mean) / sd**2 - 1
    if size <= 0:
        raise InputError(
            "a beta prior needs a mean below 1 and an SD below sqrt(mean x (1 - mean)). Lower them."
        )
    return {"alpha": mean * size, "beta": (1 - mean) * size}


# For each family, the sets of keys that define it, and how each gives the family's own parameters.
FORMS: dict[str, dict[tuple[str, ...], Callable[..., dict[str, float]]]] = {
    "lognormal": {
        ("median", "log_sd"): dict,
        ("median", "cv"): lambda median, cv: {"median": median, "log_sd": float(log_sd_of(cv))},
        ("mean", "cv"): lambda mean, cv: {"median": mean / math.hypot(1, cv), "log_sd": float(log_sd_of(cv))},
        ("range",): lambda range: {
            "median": math.sqrt(math.prod(range)),
            "log_sd": math.log(range[1] / range[0]) / (2 * Z95),
        },
    },
    "normal": {
        ("mean", "sd"): dict,
        ("mean", "cv"): lambda mean, cv: {"mean": mean, "sd": mean * cv},
        ("range",): lambda range: {"mean": sum(range) / 2, "sd": (range[1] - range[0]) / (2 * Z95)},
    },
    "gamma": {
        ("shape", "rate"): dict,
        ("mean", "cv"): lambda mean, cv: {"shape": cv**-2, "rate": cv**-2 / mean},
    },
    "inverse_gamma": {("shape", "scale"): dict},
    "beta": {
        ("alpha", "beta"): dict,
        ("mean", "sd"): _beta,
        ("mean", "cv"): lambda mean, cv: _beta(mean, mean * cv),
    },
    "triangular": {("mode",): dict},
    "uniform": {(): dict},
    "loguniform": {(): dict},
    "flat": {(): dict},
    "flat_log": {(): dict},
}


def _is_number(value: Any) -> bool:
    is_numeric = isinstance(value, int | float) and not isinstance(value, bool)
    return is_numeric and (abs(value) < 1e300 or value == math.inf)


def _check_value(key: str, value: Any) -> None:
    if key == "range":
        is_pair = isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))
        if not (is_pair and 0 < value[0] < value[1] < math.inf):
            raise InputError(
                f"range is {show(value)}. Give the ends of a 95% interval above zero, as in [0.1, 0.4]."
            )
    elif not _is_number(value):
        raise InputError(f"{key} is {show(value)}. Give a number, without quotation marks.")
    elif not (1e-100 < value < 1e100 or (key, value) in (("lower", 0), ("upper", math.inf))):
        raise InputError(f"{key} is {value:g}. It must be a finite number above zero.")


def _params(dist: str, given: Mapping[str, Any]) -> dict[str, float]:
    forms = FORMS[dist]
    known = [*dict.fromkeys(key for keys in forms for key in keys), "lower", "upper"]
    for key, value in given.items():
        if key not in known:
            raise InputError(f'a {dist} prior has no "{key}". {suggest(key, known)}')
        _check_value(key, value)
    defining = [key for key in given if key not in ("lower", "upper")]
    for keys, convert in forms.items():
        if set(keys) == set(defining):
            return convert(**{key: given[key] for key in keys})
    choices = ", or ".join(" and ".join(keys) for keys in forms)
    raise InputError(f"a {dist} prior takes {choices}. It has {' and '.join(defining) or 'none of these'}.")


def _distribution(given: dict[str, Any], parameter: Parameter, is_drawn: bool) -> Prior:
    dist = given.pop("dist", None)
    if dist is None:
        raise InputError(f'it needs a "dist". {suggest("", FORMS)}')
    if not isinstance(dist, str) or dist not in FORMS:
        raise InputError(f"there is no distribution {show(dist)}. {suggest(str(dist), FORMS)}")
    params = _params(dist, given)
    lower, upper = given.get("lower", parameter.lower), given.get("upper", parameter.upper)
    if lower < parameter.lower or upper > parameter.upper:
        raise InputError(
            f"it can only lie between {parameter.lower:g} and {parameter.upper:g}. Narrow the bounds."
        )
    if lower >= upper:
        raise InputError(
            f"lower ({lower:g}) must be below upper ({upper:g}). To fix the value, give a bare number."
        )
    if dist == "triangular" and not is_drawn:
        raise InputError(
            "a triangular prior has corners, which a sampler cannot follow. Use a beta or a normal one."
        )
    if dist == "triangular" and not lower <= params["mode"] <= upper < math.inf:
        raise InputError("a triangular prior needs a lower and an upper limit, and its mode between them.")
    prior = Prior(dist, params, float(lower), float(min(upper, 1) if dist == "beta" else upper))
    if not prior.is_proper and not (parameter.may_be_improper and dist.startswith("flat")):
        needs = "an upper bound" if prior.is_flat else "a lower bound above zero and an upper bound"
        raise InputError(f"a {dist} prior needs {needs} here. Add what is missing.")
    if prior.is_proper and not prior.mass > 1e-6:
        raise InputError(
            f"the prior {prior} has next to no probability within its bounds. Move them, or check the units."
        )
    return prior


def _fixed(given: Any, parameter: Parameter) -> float:
    if not _is_number(given):
        raise InputError(
            f'{show(given)} is not a prior. Give a number, or a table such as {{ dist = "lognormal", ... }}.'
        )
    if not (parameter.lower < given < parameter.upper or (given == 0 and parameter.may_be_zero)):
        limit = f" and below {parameter.upper:g}" if parameter.upper < math.inf else ""
        raise InputError(f"it cannot be fixed at {given:g}. Give a value above {parameter.lower:g}{limit}.")
    return float(given)


def parse_prior(
    name: str, given: Any, parameter: Parameter, is_drawn: bool = False, section: str = "[priors]"
) -> Prior | float:
    """Return the prior that a table states. A prior that `is_drawn` from, and never fitted, may have corners."""
    given = as_toml_would_give(given)
    try:
        prior = (
            _distribution(given, parameter, is_drawn) if isinstance(given, dict) else _fixed(given, parameter)
        )
        if (
            parameter.largest_median < math.inf
            and (median := quantile(prior, 0.5)) > parameter.largest_median
        ):
            raise InputError(
                f"a median of {median:.4g} is too large for the {parameter.meaning}. Is it a percentage?"
            )
    except InputError as problem:
        raise InputError(f"{section} {name}: {problem}") from None
    return prior


class _WrittenNormal(Settings):
    dist: Literal["normal", "flat"]
    mean: float | None = None
    sd: float | None = None


def _parse_normal(name: str, given: Any, parameter: Parameter) -> Normal:
    prior = validate(_WrittenNormal, given, f"priors.{name}")
    if prior.dist == "normal" and prior.mean is not None and prior.sd is not None and prior.sd > 0:
        return Normal(prior.mean, prior.sd)
    if prior.dist == "flat" and prior.mean is None and prior.sd is None:
        if parameter.may_be_improper:
            return Normal()
        raise InputError(
            f"[priors] {name} cannot be flat here, as the posterior could be improper. Give a wide normal prior."
        )
    raise InputError(
        f"[priors] {name}: a normal prior takes a mean and an sd above zero, and a flat one neither."
    )


def require_known(given: Collection[str], parameters: Mapping[str, Parameter], model: Model) -> None:
    for name in (name for name in given if name not in parameters):
        if name in model.refusals.priors and name != STATUS_PRIORS:
            raise InputError(f"[priors] {name} {model.refusals.priors[name]}, or remove it.")
        raise InputError(f'[priors] has no "{name}" for the {model.name} model. {suggest(name, parameters)}')


def resolve_priors(
    given: Mapping[str, Any], parameters: Mapping[str, Parameter], is_drawn: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return a prior for every parameter, and a sentence on each that was assumed."""
    priors = dict[str, Any]()
    assumed = dict[str, str]()
    for name, parameter in parameters.items():
        default = parameter.default
        if parameter.rival in given:
            if name in given:
                raise InputError(
                    f"[priors] has both {name} and {parameter.rival}. Each sets the other: keep one."
                )
        elif name in given and isinstance(default, Normal):
            priors[name] = _parse_normal(name, given[name], parameter)
        elif name in given:
            priors[name] = parse_prior(name, given[name], parameter, is_drawn)
        elif default is not None:
            priors[name] = default(priors) if callable(default) else default
            assumed[name] = (
                f"No prior was given for {name}, the {parameter.meaning}. Assumed: {describe(priors[name])}."
            )
        elif not parameter.is_optional:
            raise InputError(
                f'[priors] needs "{name}", the {parameter.meaning}. Give it a prior or a fixed value.'
            )
    return priors, assumed


def as_written(prior: Prior | Normal | float) -> dict[str, Any] | float:
    """Return a prior as a scenario would state it."""
    if isinstance(prior, Normal):
        return {"dist": "normal", **vars(prior)} if prior.sd < math.inf else {"dist": "flat"}
    if not isinstance(prior, Prior):
        return prior
    bounds = {
        key: value for key, value in (("lower", prior.lower), ("upper", prior.upper)) if 0 < value < math.inf
    }
    return {"dist": prior.dist, **{key: float(value) for key, value in prior.params.items()}, **bounds}


# The priors that only a stock has: those of single series, and those on its status in a year.

PRIOR_KEYS = {"dist", "lower", "upper", *(key for forms in FORMS.values() for keys in forms for key in keys)}
ANY_PARAMETER = Parameter("", None, may_be_improper=True, may_be_zero=True)
LARGEST = {"depletion": 3, "B_over_BMSY": 10, "F_over_FMSY": 20}  # a larger median is a percentage


def _split(name: str, given: Any, series: Sequence[str]) -> tuple[dict[str, Any], Any]:
    """Return the priors of the series that a table names, and what it says of the others, if anything."""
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
    """Return the priors by series.

    Where any series has a prior of its own, each series in use becomes a parameter such as `q[north]`.
    """
    priors = dict(given)
    spread = dict[str, Parameter]()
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
    """Return the status priors under their quantities' names in the posterior, such as `F_over_FMSY_2010`."""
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
    """Return the priors as the [priors] table would state them."""
    table: dict[str, Any] = {}
    for name, prior in priors.items():
        whole, series = name_parts(name)
        if series:
            table.setdefault(whole, {})[series] = as_written(prior)
        elif not isinstance(prior, StatusPrior):
            table[name] = as_written(prior)
    return table


def saved_priors(settings: Mapping[str, Any]) -> dict[str, Prior | float]:
    """Return the priors of a saved run."""
    given: dict[str, Any] = {}
    for name, prior in settings["priors"].items():
        is_by_series = isinstance(prior, dict) and not isinstance(prior.get("dist"), str)
        given |= (
            {f"{name}[{series}]": own for series, own in prior.items()} if is_by_series else {name: prior}
        )
    priors = {name: parse_prior(name, prior, ANY_PARAMETER) for name, prior in given.items()}
    return priors | status_priors(settings.get("status_priors", []))
