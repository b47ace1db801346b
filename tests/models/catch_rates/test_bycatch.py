import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import assess
from assess.models.catch_rates import negative_binomial
from assess.models.catch_rates.bycatch import yearly_bycatch
from assess.models.catch_rates.bycatch_tables import pointwise_loo
from assess.models.common.draws import pooled
from assess.samplers.flat import FlatModel
from assess.samplers.marginal import MarginalModel
from assess.samplers.terms import log_prior_of
from assess.scenarios.blacknose_bycatch import simulate
from support import EXTERNAL, ROOT, needs_external_data, quiet_fit, write_toml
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
    nodes = negative_binomial.quadrature_nodes(tows)
    exact = np.bincount(tows["group"], np.log1p(np.exp(log_odds) * exposure))
    summed = np.bincount(nodes["group"], nodes["count"] * np.log1p(np.exp(log_odds) * nodes["exposure"]))
    assert len(nodes) < 50
    assert np.abs(summed / exact - 1).max() < negative_binomial.RELATIVE_ERROR < 5e-4


def test_the_likelihood_matches_scipy_in_both_forms(fitted):
    data = fitted[0].model.strata
    tows, (groups, grouped) = data.tows, data.grouping
    for each_tow, relative in ((True, 1e-12), (False, negative_binomial.RELATIVE_ERROR)):
        flat = FlatModel(fitted[0].model.build(for_sampling=not each_tow), is_own=True)
        x = np.random.default_rng(0).normal(size=(1, len(flat.centre)))
        p = flat.posterior(x[None]).isel(chain=0, draw=0)
        effect = p["effect"].to_series()
        log_rate = effect["intercept"] + sum(
            effect[[f"{key} {level}" for level in tows[key]]].to_numpy() for key in ("year", "zone")
        )
        mean = tows["exposure"] * np.exp(
            log_rate + p["cell_effect"].to_numpy()[groups["cell"][grouped["group"]]]
        )
        r = np.exp(p["log_dispersion"].item())
        assert flat.log_terms(x)[1] == pytest.approx(
            stats.nbinom.logpmf(tows["response"], r, r / (r + mean)).sum(), rel=relative
        )


def test_laplace_integrates_the_cell_effects_out(fitted):
    """Against numerical integration of each cell, where maximising would be wrong by several units."""
    data = fitted[0].model.strata
    flat = FlatModel(fitted[0].model.build(), is_own=True)
    marginal = MarginalModel(flat, "cell_effect")
    found = marginal.conditional(np.zeros((1, (~marginal.is_random).sum())))
    p, (groups, tows) = pooled(flat.posterior(found.points[None])), data.grouping
    r, sd, grid = np.exp(p["log_dispersion"][0]), p["cell_sd"][0], np.linspace(-4, 4, 401)[:, None]
    mean = (
        np.exp(data.design.predictor(p["effect"][0], groups)[tows["group"]] + grid)
        * tows["exposure"].to_numpy()
    )
    by_cell = (
        pd.DataFrame(stats.nbinom.logpmf(tows["response"], r, r / (r + mean)).T)
        .groupby(tows["group"])
        .sum()
        .to_numpy()
        .T
    )
    exact = np.log(integrate.trapezoid(np.exp(by_cell) * stats.norm.pdf(grid, 0, sd), grid, axis=0)).sum()
    [log_prior] = flat.function([log_prior_of(flat.model, flat.model.free_RVs[:-1])])(found.points)
    assert abs(found.log_density[0] - log_prior[0] - exact) < 0.01 * len(groups)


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
    draws = {
        name: np.broadcast_to(one[name], (50_000, *one[name].shape)) for name in ("effect", "cell_effect")
    }
    totals, _ = yearly_bycatch(
        run.model.strata, draws | {"cell_sd": np.full(50_000, 0.5)}, np.random.default_rng(0)
    )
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
    nodes = pointwise_loo(run.model.strata, pooled(some["posterior"].to_dataset()), np.random.default_rng(0))
    assert nodes["count"] @ nodes["elpd"] == pytest.approx(
        az.loo(whole, reff=1).elpd, rel=negative_binomial.RELATIVE_ERROR
    )


def test_the_trend_jumps_at_the_break(tmp_path):
    data = base_run(write_bycatch(tmp_path, 'time = "trend"\nbreak_year = 2003')).model.strata
    rows = pd.DataFrame({"year": [2000, 2002, 2003, 2005], "zone": "a"})
    assert data.design.matrix(rows)[:, 1:3].tolist() == [[1, 0], [3, 0], [0, 4], [0, 6]]


def test_the_bundled_tows_are_what_the_script_simulates():
    pd.testing.assert_frame_equal(
        simulate.tows(), pd.read_csv(ROOT / "scenarios/blacknose_bycatch/tows_simulated.csv")
    )
    run = base_run("blacknose-bycatch")
    assert (len(run.frames["tows"]), run.written.simulated) == (30_548, True)
    assert np.linalg.matrix_rank(run.model.strata.design.matrix(run.model.strata.grouping[0])) == 11


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (("tows", "hours", 0), "", r'tows.csv, row 4: "hours" is 0. It must be above zero'),
        (("tows", "hours", -1), "", r'tows.csv, row 4: "hours" is -1'),
        (("tows", "catch", None), "", 'row 4: "catch" is missing'),
        (("tows", "zone", None), "", 'row 4: "zone" is missing'),
        (("effort", "zone", "z"), "", 'effort.csv, row 4: no tow has zone "z"'),
        (("effort", "zone", "a"), "", "row 4: this year and stratum appear twice"),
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
