import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import assess
from assess.models.catch_rates.bycatch.report import Nodes, pointwise_loo
from assess.models.catch_rates.glmm import linear
from assess.models.catch_rates.glmm.linear import rank
from assess.models.common.draws import pooled
from assess.scenarios.blacknose_bycatch import simulate
from support import EXTERNAL, ROOT, needs_external_data, quiet_fit, write_toml
from support.logbooks import logbooks, write_logbooks
from support.tows import made_up, write_bycatch


def base_run(path):
    return assess.load_scenario(path).runs["base"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    run = base_run(write_bycatch(tmp_path_factory.mktemp("bycatch"), "cell_effect = true"))
    return run, quiet_fit(run)


@pytest.mark.parametrize("log_odds", [-12, -3, 0, 2, 8])
def test_quadrature_of_the_zeros_keeps_within_its_bound(log_odds):
    rng = np.random.default_rng(0)
    exposure = np.concatenate(
        [rng.lognormal(0, 1.5, 3000), [1, 1, 1], [0.3, 0.31, 9], rng.choice([1, 2.1], 50)]
    )
    tows = pd.DataFrame(
        {"group": np.repeat([0, 1, 2, 3], [3000, 3, 3, 50]), "exposure": exposure, "response": 0.0}
    )
    nodes = linear.quadrature_nodes(tows)
    exact = np.bincount(tows["group"], np.log1p(np.exp(log_odds) * exposure))
    summed = np.bincount(nodes["group"], nodes["count"] * np.log1p(np.exp(log_odds) * nodes["exposure"]))
    assert len(nodes) < 50
    assert np.abs(summed / exact - 1).max() < linear.RELATIVE_ERROR < 5e-4


def plain_log_likelihood(tows, p, cell_effect):
    effect = p["effect"].to_series()
    of_levels = (effect[[f"{key} {level}" for level in tows[key]]].to_numpy() for key in ("year", "zone"))
    mean = tows["exposure"].to_numpy() * np.exp(effect["intercept"] + sum(of_levels) + cell_effect)
    r = np.exp(p["log_dispersion"].item())
    return stats.nbinom.logpmf(tows["response"], r, r / (r + mean))


def test_the_likelihood_matches_scipy_in_both_forms(fitted):
    tows, [part] = fitted[0].frames["tows"], fitted[0].model.parts
    posterior = fitted[1]["posterior"].to_dataset().isel(chain=[0], draw=[0])
    p, draws = posterior.squeeze(["chain", "draw"]), pooled(posterior)
    cells = [f"{year}, {zone}" for year, zone in zip(tows["year"], tows["zone"], strict=True)]
    plain = plain_log_likelihood(tows, p, p["cell_effect"].sel(cell=cells).to_numpy())
    eta, theta, family = part.eta(part.coefficients(draws)[0]), draws["log_dispersion"], part.family
    each_tow = family.log_density(family.y, eta[family.rows["group"]] + np.log(family.exposure), theta)
    np.testing.assert_allclose(each_tow, plain, rtol=1e-10)
    assert family.log_likelihood(eta, theta) == pytest.approx(plain.sum(), rel=linear.RELATIVE_ERROR)


def test_laplace_integrates_the_cell_effects_out(fitted):
    """Against numerical integration of each cell, where maximising would be wrong by several units."""
    tows, mode, grid = fitted[0].frames["tows"], fitted[0].model.mode, np.linspace(-4, 4, 401)[:, None]
    p = fitted[1]["posterior"].to_dataset().isel(chain=0, draw=0)
    p = p.assign({name: p[name].copy(data=values[0]) for name, values in mode.at_mode.items()})
    by_cell = (
        pd.DataFrame(plain_log_likelihood(tows, p, grid).T).groupby([tows["year"], tows["zone"]]).sum().T
    )
    exact = integrate.trapezoid(np.exp(by_cell) * stats.norm.pdf(grid, 0, p["cell_sd"]), grid, axis=0)
    assert abs(mode.log_likelihood - np.log(exact).sum()) < 0.01 * len(exact)


@needs_external_data
def test_the_mode_with_flat_priors_matches_glmmtmb_on_yelloweye(tmp_path):
    flat = "\n".join(
        f'{name} = {{ dist = "flat" }}' for name in ("intercept", "year", "zone", "log_dispersion")
    )
    text = f"""model = "bycatch"
    data.tows = "{EXTERNAL / "sets/yelloweye_longline.csv"}"
    options = {{ exposure = "hooks", factors = ["zone"] }}
    sampler.method = "laplace"
    [priors]
    {flat}"""
    result = quiet_fit(base_run(write_toml(tmp_path, text)))
    modes = assess.table(result, "effects").set_index("term")["mode"]
    expected = {
        "intercept": -4.3279,
        "zone middle": 1.2999,
        "zone deep": 1.7802,
        "year 2011": 0.3286,
        "year 2016": -0.4844,
    }
    assert modes[list(expected)].to_dict() == pytest.approx(expected, abs=5e-4)
    assert np.exp(assess.summarise(result).loc["log_dispersion", "mean"]) == pytest.approx(0.23645, abs=5e-4)
    assert assess.table(result, "model_fit")["log_likelihood"].item() == pytest.approx(-4960.866, abs=5e-4)


def test_yearly_bycatch_carries_new_cells_effort_and_gear(fitted):
    """The last year has effort but no tows. Given the parameters, its total has the moments of a sum of lognormals."""
    run, result = fitted
    one = result["posterior"].isel(chain=0, draw=0)
    draws = {name: np.broadcast_to(values, (50_000, *values.shape)) for name, values in one.items()}
    totals = run.model.totals(draws | {"cell_sd": np.full(50_000, 0.5)}, np.random.default_rng(0)).expected
    effect, effort = one["effect"].to_series(), run.frames["effort"].query("year == 2005")
    log_rates = (
        effect["intercept"] + effect["year 2005"] + effect[[f"zone {zone}" for zone in effort["zone"]]]
    )
    strata = 2 * effort["effort"].to_numpy() * np.exp(log_rates.to_numpy() + 0.5**2 / 2)
    square = (1 + 0.2**2) * (strata.sum() ** 2 + (np.exp(0.5**2) * (1 + 0.1**2) - 1) * (strata**2).sum())
    for scaled in (totals[:, -1] / strata.sum(), totals[:, -1] ** 2 / square):
        assert abs(scaled.mean() - 1) < 4 * stats.sem(scaled) < 0.025
    assert assess.table(result, "unobserved").set_index("year").loc[
        [2000, 2005], "share_of_effort"
    ].tolist() == [0, 1]


def test_loo_at_the_nodes_matches_arviz_on_every_tow(fitted):
    import arviz as az
    import pymc as pm

    run, result = fitted
    some = result.isel(draw=slice(250), missing_dims="ignore")
    whole = pm.compute_log_likelihood(
        some, model=assess.build_model(run), progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    nodes = pointwise_loo(Nodes(run.model), pooled(some["posterior"].to_dataset()))
    assert nodes["count"] @ nodes["elpd"] == pytest.approx(
        az.loo(whole, reff=1).elpd, rel=linear.RELATIVE_ERROR
    )


def test_the_trend_jumps_at_the_break(tmp_path):
    [part] = base_run(write_bycatch(tmp_path, 'time = "trend"\nbreak_year = 2003')).model.parts
    rows = pd.DataFrame({"year": [2000, 2002, 2003, 2005], "zone": "a"})
    assert part.design.matrix(rows).toarray()[:, 1:3].tolist() == [[1, 0], [3, 0], [0, 4], [0, 6]]


@pytest.mark.slow
def test_the_bundled_tows_are_what_the_script_simulates():
    pd.testing.assert_frame_equal(
        simulate.tows(), pd.read_csv(ROOT / "scenarios/blacknose_bycatch/tows_simulated.csv")
    )
    run = base_run("blacknose-bycatch")
    assert (len(run.frames["tows"]), run.written.simulated) == (30_548, True)
    assert rank(run.model.parts[0].matrix) == 11


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (("tows", "hours", 0), "", r'tows.csv, row 4: "hours" is 0. It must be above zero'),
        (("tows", "hours", -1), "", r'tows.csv, row 4: "hours" is -1'),
        (("tows", "catch", None), "", 'row 4: "catch" is missing'),
        (("tows", "zone", None), "", 'row 4: "zone" is missing'),
        (("effort", "zone", "z"), "", 'effort.csv, row 4: no tow has zone "z"'),
        (("effort", "gear", 5), "", "gear and gear_sd differ within this year"),
        (None, 'response = "cath"', 'tows.csv has no column "cath".*Did you mean "catch"'),
        (None, 'time = "trend"\nbreak_year = 1990', "break_year is 1990"),
        (None, '[priors]\nyear = { dist = "flat" }', "cannot tell apart"),
        (None, '[sampler]\nmethod = "sir"', "not sound"),
    ],
)
def test_bad_input_is_refused(tmp_path, edit, options, message):
    tables = dict(zip(("tows", "effort"), made_up(), strict=False))
    if edit:
        tables[edit[0]] = tables[edit[0]].astype(object)
        tables[edit[0]].loc[2, edit[1]] = edit[2]
    with pytest.raises(assess.InputError, match=message):
        base_run(write_bycatch(tmp_path, options, **tables))


def test_fractional_catches_are_kept_and_told(tmp_path):
    tows = made_up()[0].astype({"catch": float})
    tows.loc[0, "catch"] = 3.6
    run = base_run(write_bycatch(tmp_path, tows=tows))
    assert run.frames["tows"]["response"][0] == 3.6
    assert any("not whole numbers" in notice for notice in run.notices)


def test_a_flat_prior_on_a_level_without_catch_is_refused(tmp_path):
    tows = made_up()[0]
    tows.loc[tows["zone"] == "c", "catch"] = 0
    with pytest.raises(assess.InputError, match="has no catch"):
        base_run(write_bycatch(tmp_path, '[priors]\nzone = { dist = "flat" }', tows))


def test_column_names_may_differ_in_case_and_spacing(tmp_path):
    effort = made_up()[1].rename(columns={"effort_sd": "Effort SD"})
    assert base_run(write_bycatch(tmp_path, effort=effort)).frames["effort"]["effort_sd"].min() > 0


def test_gaps_in_the_effort_table_are_told(tmp_path):
    effort = made_up()[1].query("year != 2001 and not (year == 2003 and zone == 'b')")
    told = " ".join(base_run(write_bycatch(tmp_path, effort=effort)).notices)
    assert "no rows for 2001" in told
    assert "taken to be zero: 2003 b" in told


def fleet_and_sample(share, seed=1):
    """Every set of a simulated fleet as the effort table, and those of them that were observed."""
    rows = logbooks(3000, 12, seed, years=5)
    return (
        rows.rename(columns={"hooks": "effort"}).drop(columns=["catch", "weight"]),
        rows.sample(frac=share, random_state=seed),
        rows,
    )


@pytest.mark.parametrize("family", ["negative_binomial", "tweedie", "delta_lognormal", "delta_gamma"])
def test_the_realised_bycatch_has_the_moments_of_the_unobserved_tows_drawn_one_by_one(tmp_path, family):
    (effort, seen, every), rng = fleet_and_sample(0.5), np.random.default_rng(0)
    response = "catch" if family == "negative_binomial" else "weight"
    options = f'family = "{family}"\nresponse = "{response}"\nfactors = ["area"]'
    effort = effort.groupby(["year", "area"], as_index=False)["effort"].sum()
    model = base_run(write_logbooks(tmp_path, seen, options, "bycatch", effort)).model
    mode, rest, count = model.mode.at_mode, every.drop(seen.index).query("year == 2002"), 4000
    realised = model.totals({k: np.repeat(v, count, axis=0) for k, v in mode.items()}, rng).realised[:, 2]
    plain = 1
    for part in model.parts:
        eta = part.design.predictor(mode[part.name][0], rest) + (part.name != "presence") * np.log(
            rest["hooks"]
        )
        catches = part.family.distribution(eta.to_numpy(), part.family_theta(mode), (count, len(rest)))
        plain = plain * pm.draw(catches, random_seed=rng, mode="FAST_COMPILE")
    plain = plain.sum(axis=1) + seen.query("year == 2002")[response].sum()
    assert abs(realised.mean() - plain.mean()) < 4 * np.sqrt(2 / count) * plain.std()
    assert realised.std() == pytest.approx(plain.std(), rel=4 / np.sqrt(count))


def test_a_fleet_that_is_observed_whole_has_a_known_bycatch(tmp_path):
    effort, seen, _ = fleet_and_sample(1)
    options = 'factors = ["area"]\nsmooths = ["depth"]\nrandom_effects = ["vessel"]'
    options += '\n[sampler]\nmethod = "laplace"\ndraws = 200'
    result = quiet_fit(base_run(write_logbooks(tmp_path, seen, options, "bycatch", effort)))
    realised, expected, true = (
        *(assess.table(result, n) for n in ("realised_bycatch", "bycatch")),
        seen.groupby("year")["catch"].sum(),
    )
    for column in ("observed", "q025", "q975"):
        assert realised[column].tolist() == true.tolist()
    assert (np.abs(expected["mean"] - true.to_numpy()) < expected["sd"]).all()


def test_a_random_effect_that_the_effort_does_not_give_is_averaged_over(tmp_path):
    effort, seen, _ = fleet_and_sample(0.3)
    totals = []
    for table in (
        effort.drop(columns="vessel"),
        effort.assign(vessel=[f"new {i}" for i in range(len(effort))]),
    ):
        options = 'family = "delta_gamma"\ncovariates = ["depth"]\nrandom_effects = ["vessel"]'
        run = base_run(write_logbooks(tmp_path, seen, options, "bycatch", table))
        draws = {name: np.repeat(values, 200, axis=0) for name, values in run.model.mode.at_mode.items()}
        totals.append(run.model.totals(draws, np.random.default_rng(0)).expected.sum(axis=1))
        assert sum("vessel" in notice and "effort" in notice for notice in run.notices) >= 1
    assert abs(totals[0].mean() - totals[1].mean()) < 4 * stats.sem(totals[1]) < 0.01 * totals[0].mean()


@pytest.mark.parametrize("family", ["negative_binomial", "tweedie", "delta_lognormal"])
def test_a_random_walk_for_a_rare_species_does_not_depend_on_the_unit_of_exposure(tmp_path, family):
    (tows, effort, _), totals = made_up(), []
    tows["catch"] *= (tows.index % 8 == 0) & (tows["year"] != 2002)
    for unit in (1, 1000):
        tables = tows.assign(hours=unit * tows["hours"]), effort.assign(gear=2.0 * unit, gear_sd=0.0)
        model = base_run(write_bycatch(tmp_path, f'time = "random_walk"\nfamily = "{family}"', *tables)).model
        totals.append(model.totals(model.mode.at_mode, np.random.default_rng(0)).expected[0])
    np.testing.assert_allclose(*totals, rtol=1e-3)
    assert totals[0][2] > 0.1 * totals[0].mean()  # the year without a catch borrows from its neighbours


def test_the_observed_catch_replaces_the_prediction_for_the_very_vessels_that_were_observed(tmp_path):
    """One is observed whole, and the other, whose rate is a tenth, hardly. A survey has no effort."""
    rows = [("a", "fleet", 1.0, 10)] * 1000 + [("b", "fleet", 1.0, 1)] * 100 + [("b", "survey", 1.0, 5)] * 100
    seen = pd.DataFrame(rows, columns=["vessel", "source", "hooks", "catch"]).assign(year=2000)
    effort = pd.DataFrame({"year": 2000, "vessel": list("abb"), "source": ["fleet", "fleet", "survey"]})
    options = 'factors = ["source"]\nrandom_effects = ["vessel"]\ntime = "random_walk"'
    model = base_run(
        write_logbooks(tmp_path, seen, options, "bycatch", effort.assign(effort=[1000, 1000, 0]))
    ).model
    draws = {name: np.repeat(values, 2000, axis=0) for name, values in model.mode.at_mode.items()}
    assert model.totals(draws, np.random.default_rng(0)).realised.mean() == pytest.approx(11_000, rel=0.005)


def test_effort_in_months_without_tows_is_told(tmp_path):
    effort, seen, _ = fleet_and_sample(0.3)
    for rows, is_told in ((seen, False), (seen.query("4 < month < 9"), True)):
        run = base_run(write_logbooks(tmp_path, rows, 'smooths = ["month"]', "bycatch", effort))
        assert any("far from that of any tow" in notice for notice in run.notices) == is_told


@pytest.mark.slow
def test_a_nearly_normal_posterior_mixes_at_the_first_attempt():
    """There the steps grow until each only mirrors the draw, unless they are limited."""
    checks = assess.diagnose(quiet_fit(base_run("blacknose-bycatch")))
    assert "Retry with safer settings" not in checks.index
    assert checks.at["Tail ESS", "value"] > 1000
