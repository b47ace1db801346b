"""Runs that fit no population: bycatch, catch rates, one index from many, demography and the analytic test."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from assess.data.settings import AnalyticFiles, BycatchFiles, Files, IndexFiles, TowFiles
from assess.data.table import Table
from assess.errors import InputError, suggest
from assess.models import analytic, bycatch, cpue, demography, hierarchical_index
from assess.models.linear import Normal
from assess.settings import Settings, validate

from .analysis_inputs import Frames, bycatch_inputs, cpue_inputs, series_inputs
from .life_history import Resolved, analytic_inputs, demography_inputs
from .priors import as_written, assumed_priors
from .schema import SAMPLERS, MonteCarloSettings, RunSettings, SamplerSettings


def _as_written(prior: Any) -> Any:
    if not isinstance(prior, Normal):
        return as_written(prior)
    return {"dist": "normal", **vars(prior)} if prior.sd < math.inf else {"dist": "flat"}


@dataclass(frozen=True)
class Analysis:
    """The counterpart of a stock's `Run`."""

    name: str
    written: RunSettings
    files: Files
    inputs: Mapping[str, pd.DataFrame]
    options: Any
    priors: Mapping[str, Any]  # normal ones on effects, or ones on the natural scale
    sampler: SamplerSettings
    checksums: Mapping[str, str]
    notices: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    changes: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"Run {self.name}: {self.title}, by {self.sampler.title}"

    @property
    def kind(self) -> str:
        return self.written.model

    @property
    def title(self) -> str:
        return KINDS[self.kind].title

    @property
    def settings(self) -> dict[str, Any]:
        priors = {name: _as_written(prior) for name, prior in self.priors.items()}
        return self.written.model_dump() | {
            "data": self.files.model_dump(exclude_defaults=True),
            "priors": priors,
            "options": self.options.model_dump(exclude_none=True),
            "sampler": self.sampler.model_dump(),
        }


@dataclass(frozen=True)
class Kind:
    title: str
    files: type[Files]
    options: Any
    default_priors: Callable[[Any], dict[str, Normal]]
    read: Callable[..., Frames]
    methods: Mapping[str, Mapping[str, Any]]  # and the defaults that differ for each
    allows_flat: bool = False


@dataclass(frozen=True)
class MonteCarloKind:
    """A model without a likelihood: its results follow from draws of its inputs."""

    title: str
    files: type[Files]
    options: Any
    resolve: Callable[..., Resolved]


TOW_METHODS: dict[str, dict[str, Any]] = {
    "nuts": {"draws": 750, "tune": 400, "target_accept": 0.85},
    "laplace": {"draws": 2000},
}
FITTED = {
    "bycatch": Kind(
        "Negative binomial bycatch model",
        BycatchFiles,
        bycatch.BycatchOptions,
        bycatch.default_priors,
        bycatch_inputs,
        TOW_METHODS,
        allows_flat=True,
    ),
    "cpue": Kind(
        "Standardised catch rate",
        TowFiles,
        cpue.CpueOptions,
        cpue.default_priors,
        cpue_inputs,
        {"nuts": {"target_accept": 0.9}, "laplace": {}},
    ),
    "hierarchical_index": Kind(
        "Hierarchical index",
        IndexFiles,
        hierarchical_index.JoinOptions,
        hierarchical_index.default_priors,
        series_inputs,
        {"nuts": {}},
    ),
}
MONTE_CARLO = {
    "demography": MonteCarloKind("Demography", Files, demography.DemographyOptions, demography_inputs),
    "analytic": MonteCarloKind(
        "Analytic reference points", AnalyticFiles, analytic.AnalyticOptions, analytic_inputs
    ),
}
KINDS: dict[str, Kind | MonteCarloKind] = {**FITTED, **MONTE_CARLO}


class _WrittenNormal(Settings):
    dist: Literal["normal", "flat"]
    mean: float | None = None
    sd: float | None = None


def _prior(name: str, given: Any, kind: Kind) -> Normal:
    prior = validate(_WrittenNormal, given, f"priors.{name}")
    if prior.dist == "normal" and prior.mean is not None and prior.sd is not None and prior.sd > 0:
        return Normal(prior.mean, prior.sd)
    if prior.dist == "flat" and prior.mean is None and prior.sd is None:
        if kind.allows_flat and name != "log_cell_precision":
            return Normal()
        raise InputError(
            f"[priors] {name} cannot be flat here, as the posterior could be improper. Give a wide normal prior."
        )
    raise InputError(
        f"[priors] {name}: a normal prior takes a mean and an sd above zero, and a flat one neither."
    )


def _sampler(given: Mapping[str, Any], model: str) -> SamplerSettings:
    methods, method = FITTED[model].methods, given.get("method", "nuts")
    if not isinstance(method, str) or method not in methods:
        reason = "its many parameters, with wide or flat priors, are beyond that method"
        raise InputError(
            f'[sampler] method "{method}" is not sound for the {model} model: {reason}. {suggest("", methods)}'
        )
    return validate(SAMPLERS[method], {**methods[method], **given}, "sampler", f" for the method {method}")


def known_priors(written: RunSettings) -> Collection[str]:
    """Those of the base run's that a changed run can inherit."""
    if written.model in MONTE_CARLO:
        return written.priors
    kind = FITTED[written.model]
    return kind.default_priors(
        validate(kind.options, written.options, "options", f" for the {written.model} model")
    )


# The inputs, priors, sampler and assumptions.
type Parts = tuple[Frames, Mapping[str, Any], SamplerSettings, list[str]]


def _fitted(written: RunSettings, files: Files, options: Any, open_table: Any, notices: list[str]) -> Parts:
    kind = FITTED[written.model]
    defaults = kind.default_priors(options)
    for key in (key for key in written.priors if key not in defaults):
        raise InputError(f'[priors] has no "{key}" for the {written.model} model. {suggest(key, defaults)}')
    priors = defaults | {key: _prior(key, given, kind) for key, given in written.priors.items()}
    sampler = _sampler(written.sampler, written.model)
    assumed = "; ".join(f"{key} {prior}" for key, prior in defaults.items() if key not in written.priors)
    assumptions = [f"These priors were not given, and were assumed: {assumed}."] if assumed else []
    return kind.read(files, options, priors, open_table, notices), priors, sampler, assumptions


def _drawn(written: RunSettings, files: Files, options: Any, open_table: Any, notices: list[str]) -> Parts:
    inputs, priors, parameters = MONTE_CARLO[written.model].resolve(
        files, options, written.priors, open_table, notices
    )
    sampler = validate(MonteCarloSettings, written.sampler, "sampler", f" for the {written.model} model")
    return inputs, priors, sampler, assumed_priors(written.priors, priors, parameters)


def resolve_analysis(name: str, written: RunSettings, read_table: Callable[..., Table]) -> Analysis:
    kind, scope = KINDS[written.model], f" for the {written.model} model"
    for section in (section for section in ("projection", "diagnostics") if getattr(written, section)):
        raise InputError(f"[{section}] has no use{scope}. Remove it.")
    files = validate(kind.files, written.data, "data", scope)
    options = validate(kind.options, written.options, "options", scope)
    tables, notices = list[Table](), list[str]()

    def open_table(file: str, key: str = "year") -> Table:
        tables.append(read_table(file, files, key))
        notices.extend(tables[-1].notices)
        return tables[-1]

    resolve = _fitted if isinstance(kind, Kind) else _drawn
    inputs, priors, sampler, assumptions = resolve(written, files, options, open_table, notices)
    checksums = {table.name: table.sha256 for table in tables}
    return Analysis(name, written, files, inputs, options, priors, sampler, checksums, notices, assumptions)
