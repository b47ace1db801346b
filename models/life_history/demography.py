"""Productivity from vital rates, by Monte Carlo, as in Cortés (2002). Every formula broadcasts over draws."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..common.arrays import Tensor, Values
from ..common.check import Check, Findings
from ..common.interface import Fitted, Frames, Parameter, Settings, refuse
from ..common.per_recruit import steepness
from ..common.presentation import Outcome, PageTable, Report, Section
from ..common.priors import Prior, Priors, quantile
from ..common.wording import interval
from .monte_carlo import DISTRIBUTIONS, PUP_SURVIVAL, MonteCarloModel, histograms, quantity_table


class Growth(Settings):
    """Von Bertalanffy's curve in cm, and what the estimators of natural mortality need beside it."""

    Linf: float = Field(gt=0)
    k: float = Field(gt=0, le=5)
    t0: float = Field(lt=1)
    temperature: float | None = Field(None, gt=0, le=40)  # of the water, in Celsius
    weight_a: float | None = Field(None, gt=0)  # kg = weight_a x cm ^ weight_b
    weight_b: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _whole_weight_curve(self) -> Self:
        if (self.weight_a is None) != (self.weight_b is None):
            raise ValueError("Give both weight_a and weight_b, or neither")
        return self

    def mortalities(self, maturity: float, lifespan: float) -> dict[str, float]:
        """Return each estimate of M that these figures allow. Those that vary with age are means from age 1 on."""
        k, oldest = self.k, max(lifespan, 2)
        found = {
            "jensen_growth": 1.5 * k,
            "jensen_maturity": 1.65 / maturity,
            "chen_watanabe": k
            + np.log(np.expm1(k * (self.t0 - oldest)) / np.expm1(k * (self.t0 - 1))) / (oldest - 1),
        }
        if self.temperature:
            found["pauly"] = 10**-0.0066 * self.Linf**-0.279 * k**0.6543 * self.temperature**0.4634
        if self.weight_a and self.weight_b:
            lengths = -self.Linf * np.expm1(k * (self.t0 - np.arange(1, round(oldest) + 1)))
            found["peterson_wroblewski"] = np.mean(
                1.92 * (1000 * self.weight_a * lengths**self.weight_b) ** -0.25
            )
        return {name: float(value) for name, value in found.items()}


class DemographyOptions(Settings):
    cycle_years: float = Field(1.0, gt=0)  # from one litter to the next
    female_share: float = Field(0.5, gt=0, le=1)
    z_over_m: float = Field(1.5, gt=1)
    growth: Growth | None = None


def _series(rate: Tensor, terms: Tensor) -> Tensor:
    """Return 1 + exp(-rate) + exp(-2 rate) + ..., for a number of terms that need not be whole."""
    rate = np.where(np.abs(rate) < 1e-12, 1e-12, rate)
    return np.expm1(-rate * terms) / np.expm1(-rate)


def _solve(renewal: Callable[[Tensor], Tensor], like: Tensor) -> Tensor:
    """Return the r at which `renewal`, which falls as r rises, is 1."""
    low, high = np.full_like(like, -20.0), np.full_like(like, 20.0)
    for _ in range(45):
        middle = (low + high) / 2
        with np.errstate(over="ignore"):
            is_low = renewal(middle) > 1
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return (low + high) / 2


def rebound_potential(maturity: Tensor, lifespan: Tensor, M: Tensor, z_over_m: float) -> Tensor:
    """Return Smith, Au and Show's (1998) r: the young survive just well enough for a total mortality Z, and fishing
    stops.
    """
    breeding = lifespan - maturity + 1
    recruits = 1 / _series(z_over_m * M, breeding)
    return _solve(lambda r: recruits * np.exp(-r * maturity) * _series(M + r, breeding), M)


def productivity(p: Values, options: DemographyOptions) -> Values:
    """Return the measures of productivity.

    Females breed from maturity to their maximum age. Without its own prior, a pup survives as adults do.
    """
    maturity = p["age_at_maturity"]
    M = p["M"]
    breeding = p["lifespan"] - p["age_at_maturity"] + 1
    daughters = p["fecundity"] * options.female_share / options.cycle_years
    first_litter = daughters * p.get("pup_survival", np.exp(-M)) * np.exp(-M * (maturity - 1))
    alpha = first_litter * _series(M, breeding)
    return {
        "r": rebound_potential(maturity, p["lifespan"], M, options.z_over_m),
        "r_euler_lotka": _solve(lambda r: first_litter * np.exp(-r * maturity) * _series(M + r, breeding), M),
        "generation_time": maturity + 1 / np.expm1(M) - breeding / np.expm1(M * breeding),
        "alpha": alpha,
        "steepness": steepness(alpha),
    }


def _headline(outcome: Outcome) -> str:
    return f"The rebound potential r is {interval(outcome.quantity('r'))} a year."


def _evidence(outcome: Outcome) -> list[str]:
    r, years, alpha, z = (
        interval(outcome.quantity(n)) for n in ("r_euler_lotka", "generation_time", "alpha", "steepness")
    )
    return [
        f"By the Euler-Lotka equation, without density dependence, r is {r}.",
        f"The generation time is {years} years.",
        f"A female leaves {alpha} daughters in her life (alpha), and the steepness is {z}.",
    ]


MORTALITIES = PageTable(
    "mortality", {"Estimator": "estimator", "M": "M"}, "Natural mortality from growth and maturity."
)
QUANTITIES = quantity_table(
    {
        "r": "Rebound potential, r",
        "r_euler_lotka": "Rate of increase by the Euler-Lotka equation",
        "generation_time": "Generation time: the mean age of a cohort's mothers",
        "alpha": "Maximum lifetime reproductive rate, alpha",
        "steepness": "Steepness",
        "age_at_maturity": "Age at maturity",
        "lifespan": "Maximum age",
        "fecundity": "Litter size",
        "M": "Natural mortality",
        "pup_survival": "Survival of pups at low density",
    }
)


REPORT = Report(
    subject="The productivity",
    headline=_headline,
    evidence=_evidence,
    page=[Section("Inputs and results", [MORTALITIES, QUANTITIES, DISTRIBUTIONS])],
    tables=["histograms", "mortality"],
    comparisons=["medians"],
    compared=["r", "r_euler_lotka", "generation_time", "steepness"],
)


class Demography(MonteCarloModel[DemographyOptions]):
    name = "demography"
    title = "Demography"
    Options = DemographyOptions
    reads = "nothing"
    impossible = (
        "The draws in which the lifespan ends before maturity were left out.",
        "Narrow those two priors.",
    )

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return REPORT

    def parameters(self) -> dict[str, Parameter]:
        return {
            "age_at_maturity": Parameter("age at maturity", None),
            "lifespan": Parameter("maximum age", None),
            "fecundity": Parameter("litter size", None),
            "M": Parameter(
                "natural mortality", self._default_m if self.options.growth else None, largest_median=5
            ),
            "pup_survival": replace(PUP_SURVIVAL, is_optional=True),
        }

    def _mortalities(self, priors: Priors) -> dict[str, float]:
        ages = (float(quantile(priors[name], 0.5)) for name in ("age_at_maturity", "lifespan"))
        return self.options.growth.mortalities(*ages) if self.options.growth else {}

    def _default_m(self, priors: Priors) -> Prior:
        """Return the default prior on M: uniform between its least and its greatest estimate, as in the report."""
        estimates = self._mortalities(priors).values()
        return Prior("uniform", {}, min(estimates), max(estimates))

    def worked_inputs(self) -> Frames:
        estimates = self._mortalities(self.priors)
        return {"mortality": pd.DataFrame(estimates.items(), columns=["estimator", "M"])} if estimates else {}

    def results(self, inputs: Values, rng: np.random.Generator) -> Values:
        breeds = inputs["lifespan"] >= inputs["age_at_maturity"]
        p = {name: values[breeds] for name, values in inputs.items()}
        return {**productivity(p, self.options), **p}

    def findings(self, fit: Fitted) -> Findings:
        finding = "In some draws the stock shrinks even without fishing."
        remedy = "Use the rebound potential r, or lower M."
        check = Check.at_most(
            "Draws with alpha below 1", np.mean(fit.draws["alpha"] < 1), 0.05, finding, remedy, "warn"
        )
        return Findings({"histograms": histograms(fit.draws), **self.worked_inputs()}, [check])

    def validate(self) -> None:
        if quantile(self.priors["lifespan"], 0.5) <= quantile(self.priors["age_at_maturity"], 0.5):
            refuse("[priors] lifespan is not above age_at_maturity. Correct one of them.")

    def notices(self) -> list[str]:
        text = "Without a prior for pup_survival, pups survive their first year as adults do, at exp(-M)."
        return [] if "pup_survival" in self.priors else [text]
