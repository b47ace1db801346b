"""Would earlier assessments have said the same, and could they have predicted the next index values?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from assess.models.common.check import Check, Findings
from assess.models.common.observations.base import Forecast

QUANTITIES = ("biomass", "B_over_BMSY", "F", "F_over_FMSY", "depletion", "recruitment")
CHECKED = {"biomass": "Mohn's rho, biomass", "B_over_BMSY": "Mohn's rho, B/Bmsy"}
USUAL_PEELS = 5
RHO_LIMITS = (-0.15, 0.2)  # for long-lived stocks: Hurtado-Ferro and others (2015)


@dataclass(frozen=True)
class Peel:
    """A fit without the observations after `year`."""

    year: int
    trajectories: pd.DataFrame  # quantity, year and median
    converged: bool
    forecasts: Mapping[str, Forecast]  # of each set that has a hindcast


def mohns_rho(full: pd.DataFrame, peels: Sequence[Peel]) -> Findings:
    paths = pd.concat(
        peel.trajectories.query("year <= @peel.year and quantity in @QUANTITIES")[
            ["quantity", "year", "median"]
        ].assign(peel=peel.year, peel_converged=peel.converged)
        for peel in peels
    ).merge(full[["quantity", "year", "median"]].rename(columns={"median": "full"}))
    ends = paths.query("year == peel and full > 0")  # a year without catch has no relative error in F
    errors = ends["median"] / ends["full"] - 1
    rho = errors.groupby(ends["quantity"], sort=False).agg(rho="mean", peels="size")
    checks = []
    for quantity in (quantity for quantity in CHECKED if quantity in rho.index):
        name = CHECKED[quantity]
        value = rho.at[quantity, "rho"]
        finding = (
            f"Each new year of data has tended to {'lower' if value > 0 else 'raise'} the estimate of "
            f"{name.partition(', ')[2]}, so the present one and the TAC may be too "
            f"{'high' if value > 0 else 'low'}."
        )
        remedy = "Look for a change in catchability or in catch reporting."
        within, limit = (Check.at_most, RHO_LIMITS[1]) if value >= 0 else (Check.at_least, RHO_LIMITS[0])
        checks.append(within(name, value, limit, finding, remedy, "warn"))
    return Findings({"retrospective": paths, "mohns_rho": rho.reset_index()}, tuple(checks))


def retrospective(full: pd.DataFrame, last_observed: int, peels: Sequence[Peel], wanted: int) -> Findings:
    """Return Mohn's rho, and the check of the peels.

    A peel that ends after the last observation repeats the full fit, and so pulls rho towards zero.
    """
    failed = [str(peel.year) for peel in peels if not peel.converged]
    empty = [peel for peel in peels if peel.year >= last_observed]
    faults = {}
    if failed:
        faults[f"The peels that end in {', '.join(failed)} did not converge."] = "Raise sampler.draws."
    if empty:
        fault = (
            f"The last years have no observations, so {len(empty)} of the peels are the same as the full fit."
        )
        faults[fault] = f"Raise diagnostics.peels by {len(empty)}."
    if wanted > len(peels):
        faults[f"The series are too short for {wanted - len(peels)} of the {wanted} peels."] = ""
    finding = " ".join(
        ["Mohn's rho and the hindcast rest on too few sound retrospective fits (peels).", *faults]
    )
    remedy = " ".join(faults.values()).strip()
    sound = sum(peel.converged and peel.year < last_observed for peel in peels)
    least = max(min(wanted, USUAL_PEELS), sound + len(failed) if failed else 0)
    findings = Findings(checks=[Check.at_least("Sound peels", sound, least, finding, remedy, "warn")])
    return findings if len(peels) == len(empty) else mohns_rho(full, peels) + findings
