"""The catch-at-age model against SAM's own results."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import assess
from assess.errors import InputError
from assess.runner.compiled_run import Fit
from support import quiet_fit
from support.sam import (
    NO_REFITS,
    NOT_OFFERED,
    REFERENCE,
    fits,
    gaps_from_sam,
    needs_the_stocks,
    reference,
    sam_run,
)

pytestmark = needs_the_stocks
AS_SAM = "[options]\nsam = true"


def cases(every, quick=()):
    return [pytest.param(*each, marks=[] if each in quick else [pytest.mark.slow]) for each in every]


@pytest.mark.parametrize(("stock", "config"), [each for each in fits() if each[1] == "accepted"])
def test_the_reader_gives_what_sam_read(stock, config, tmp_path):
    ours = sam_run(tmp_path, stock, config).model.structure.observed
    theirs = (
        reference("observations", stock, config)
        .dropna(subset="log_obs")
        .sort_values(["fleet", "year", "age"])
    )
    assert np.array_equal([ours.series_of + 1, ours.years, ours.age], theirs[["fleet", "year", "age"]].T)
    assert np.log(ours.values) == pytest.approx(theirs["log_obs"], abs=1e-7)
    assert ours.timing == pytest.approx(theirs["time"], abs=1e-7)
    assert ours.weight == pytest.approx(theirs["weight"], nan_ok=True)


@pytest.mark.parametrize(
    ("stock", "named"), [("nssher2018", "stockRecruitmentModelCode is 3"), ("mackerel2016", "tags")]
)
def test_a_setting_that_we_lack_is_refused_by_name(stock, named, tmp_path):
    assert (stock, "accepted") in NOT_OFFERED
    with pytest.raises(InputError, match=rf"model.cfg, line \d+: .*{named}"):
        sam_run(tmp_path, stock, "accepted")


# SAM's parameters, in our terms.

KEYS = {
    "q": ("keyLogFpar", "logFpar"),
    "q_power": ("keyQpow", "logQpow"),
    "observation_sd": ("keyVarObs", "logSdLogObs"),
    "variance_power": ("predVarObsLink", "predVarObs"),
    "age_rho": ("keyCorObs", "transfIRARdist"),
    "f_sd": ("keyVarF", "logSdLogFsta"),
    "survival_sd": ("keyVarLogN", "logSdLogN"),
}


def key_table(stock, config, key):
    text = re.sub("#.*", "", (REFERENCE / "conf" / f"{stock}.{config}.cfg").read_text())
    return [row.split() for row in re.search(rf"\${key}\s([^$]*)", text)[1].strip().splitlines()]


def partial_correlations(factor):
    """From SAM's unit triangle, by the textbook's inverse of each leading set of ages."""
    size = round((1 + np.sqrt(1 + 8 * len(factor))) / 2)
    root = np.eye(size)
    root[np.tril_indices(size, -1)] = factor
    found = []
    for older, younger in zip(*np.tril_indices(size, -1), strict=True):
        chosen = [*range(younger + 1), older]
        precision = np.linalg.inv((root @ root.T)[np.ix_(chosen, chosen)])
        found.append(-precision[-1, -2] / np.sqrt(precision[-1, -1] * precision[-2, -2]))
    return np.array(found)


def our_values(structure, stock, config, theirs):
    seen, found = structure.observed, {"recruitment_sd": np.exp(theirs["logSdLogN"][0])}
    for name, sharing in structure.sharing.items():
        if name == "catch_scale":
            found[name] = np.exp(theirs["logScale"])
            continue
        table = key_table(stock, config, KEYS[name][0])
        cells = [next((series, ages[0]) for series, ages in group.items()) for group in sharing.groups]
        rows = [table[seen.series.index(series or "catch")] for series, _ in cells]
        keys = [int(row[max(age - structure.ages[0], 0)]) for row, (_, age) in zip(rows, cells, strict=True)]
        found[name] = np.exp(theirs[KEYS[name][1]][keys])
    if "age_rho" in found:
        found["age_rho"] = 0.5 ** found["age_rho"]
    if "variance_power" in found:  # our SD is that at the mean log
        typical = pd.Series(np.log(seen.values)).groupby(structure.places["observation_sd"]).mean().to_numpy()
        found["observation_sd"] = np.sqrt(
            np.log1p(found["observation_sd"] * np.exp((found["variance_power"] - 1) * typical))
        )
    if "itrans_rho" in theirs:
        found["f_rho"] = np.tanh(theirs["itrans_rho"][0])
    if "sigmaObsParUS" in theirs:
        found["partial_correlation"] = partial_correlations(theirs["sigmaObsParUS"])
    return found


def unbounded(name, values):
    if name == "age_rho":
        return np.log(values / (1 - values))
    return np.arctanh(values) if name in ("f_rho", "partial_correlation") else np.log(values)


def joint_density(run, stock, config):
    """Ours at SAM's stated point, without what only we have: a further year, and the Jacobian of the logs."""
    point = pd.read_csv(REFERENCE / "joint" / f"{stock}.{config}.point.csv")
    theirs = {name: rows["value"].to_numpy() for name, rows in point.groupby("parameter")}
    held = dict(zip(("max_recruitment", "ssb_breakpoint"), np.exp(theirs.get("rec_pars", [])), strict=False))
    fit = Fit(run, replace(run.model, priors=run.priors | held), 1, progress=False)
    flat, structure, rough = fit.flat, fit.model.structure, fit.model.rough
    start = flat.posterior(flat.centre[None, None]).isel(chain=0, draw=0)
    changes = {
        f"{name}_0_": unbounded(name, values) - unbounded(name, start[name].to_numpy())
        for name, values in our_values(structure, stock, config, theirs).items()
    }
    for name, own, their in (("log_numbers", rough.log_numbers, "logN"), ("log_f", rough.log_f, "logF")):
        states = theirs[their].reshape(-1, own.shape[1])
        changes[name] = np.vstack([states, states[-1:]])[: len(own)] - own
    is_longer = len(states) < len(own)
    shapes = dict(zip((rv.name for rv in flat.model.free_RVs), flat.shapes.values(), strict=True))
    vector = np.concatenate([np.ravel(changes.get(name, np.zeros(shape))) for name, shape in shapes.items()])
    model = flat.model
    ours = [model[name][-1].sum() for name in ("f_steps", "survival", "recruits")] if is_longer else []
    ours += [model["missing_errors"].sum()] if "missing" in shapes else []
    logp, *others = flat.function([flat.logp, *flat.terms.of_values(ours)])(vector[None])
    return logp[0] - np.sum(others) + np.log(structure.observed.values).sum()


JOINT = (
    list(reference("joint/joint")[["stock", "config"]].itertuples(index=False, name=None)) if fits() else []
)


@pytest.mark.parametrize(("stock", "config"), cases(JOINT, [("nssaithe2018", "accepted")]))
def test_the_joint_density_is_sams(stock, config, tmp_path):
    expected = reference("joint/joint", stock, config)["check_joint_missing_integrated_out"].item()
    ours = joint_density(sam_run(tmp_path, stock, config, AS_SAM), stock, config)
    assert -ours == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("stock", "config"), cases(fits(), [("nscod2015", "accepted")]))
def test_the_marginal_likelihood_and_the_estimates_are_sams(stock, config, tmp_path):
    run = sam_run(tmp_path, stock, config, AS_SAM)
    fit = Fit(run, run.model, 1, progress=False)
    checks = [*fit.sample.checks, *fit.model.findings(fit).checks]
    assert [check.name for check in checks if check.status == "fail"] == []
    of_logs = (
        fit.sample.statistics["log_marginal_at_mode"].item()
        + np.log(fit.model.structure.observed.values).sum()
    )
    assert -of_logs == pytest.approx(reference("fits", stock, config)["nll"].item(), abs=1e-3)

    theirs = (
        reference("series", stock, config).query("year == @run.stock.catch.index[-1]").set_index("quantity")
    )
    for ours, name in (("B_last", "SSB"), ("F_last", "Fbar")):
        mode = fit.summary.set_index("quantity").at[ours, "mode"]
        assert mode == pytest.approx(theirs.at[name, "estimate"], rel=2e-3)
        # The SD of 5,000 draws has an error of 1%, and a sum of lognormals is not quite linear in its logs.
        assert np.log(fit.draws[ours]).std() == pytest.approx(theirs.at[name, "se_log"], rel=0.06)


@pytest.mark.parametrize(("stock", "config"), cases(fits()))
def test_the_default_fit_passes_its_checks_and_is_near_sams(stock, config, tmp_path):
    result = quiet_fit(sam_run(tmp_path, stock, config), diagnostics=NO_REFITS)
    assert assess.summarise(result).loc[["B_last", "F_last"], "ess"].min() >= 1000
    assert not (assess.diagnose(result)["status"] == "fail").any()
    assert gaps_from_sam(result, stock, config).max() < 0.75


@pytest.mark.parametrize(("stock", "config"), cases(fits(is_sound=False)))
def test_an_sd_that_collapses_in_sam_fails_a_check_there_and_is_sound_by_default(stock, config, tmp_path):
    flat = sam_run(tmp_path, stock, config, AS_SAM)
    failed = assess.table(quiet_fit(flat), "checks").query("status == 'fail'")
    assert "Collapse of an SD" in failed["check"].tolist()
    result = quiet_fit(sam_run(tmp_path, stock, config), diagnostics=NO_REFITS)
    assert not (assess.diagnose(result)["status"] == "fail").any()
    assert (
        min(np.quantile(result["posterior"][name], 0.025) for name in ("survival_sd", "observation_sd"))
        > 0.01
    )


PEELED = (
    sorted(set(reference("mohn")[["stock", "config"]].itertuples(index=False, name=None))) if fits() else []
)


@pytest.mark.parametrize(("stock", "config"), cases(PEELED))
def test_mohns_rho_is_sams(stock, config, tmp_path):
    result = quiet_fit(sam_run(tmp_path, stock, config), diagnostics={"peels": 5, "drop_each_series": False})
    ours = assess.table(result, "mohns_rho").set_index("quantity")["rho"]
    theirs = reference("mohn", stock, config).set_index("quantity")["rho_at_last_catch_year"]
    assert assess.table(result, "retrospective")["peel_converged"].all()
    assert ours[["biomass", "F"]].tolist() == pytest.approx(theirs[["SSB", "Fbar"]].tolist(), abs=0.05)
