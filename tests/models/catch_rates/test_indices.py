"""Standardised and joined indices."""

import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from support import (
    EXTERNAL,
    INDICES,
    invoke,
    needs_external_data,
    quiet_fit,
    statsmodels,
    write_scenario,
    write_toml,
)
from support.tows import made_up

R_DELTA_GLM = """
d <- read.csv("{path}"); d$year <- factor(d$year); d$depth <- cut(d$depth, c(0, 100, 150, 250, Inf), right = FALSE)
grid <- expand.grid(year = levels(d$year), depth = levels(d$depth)); grid$area_swept <- 1
by_year <- function(fit) tapply(predict(fit, grid), grid$year, mean)
presence <- glm(present ~ year + depth, binomial, d); p <- d[d$present == 1, ]
normal <- lm(log(catch_weight) ~ year + depth + offset(log(area_swept)), p)
gamma <- glm(catch_weight ~ year + depth + offset(log(area_swept)), Gamma("log"), p, control = list(maxit = 200))
chance <- plogis(by_year(presence))
write.csv(data.frame(delta_lognormal = chance * exp(by_year(normal) + mean(resid(normal)^2) / 2),
  delta_gamma = chance * exp(by_year(gamma)), deviance = deviance(presence)))
"""


def write_cpue(folder, tows, options):
    tows.to_csv(folder / "tows.csv", index=False)
    return write_toml(
        folder, f'model = "cpue"\ndata.tows = "tows.csv"\n[options]\nexposure = "hours"\n{options}'
    )


@needs_external_data
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("family", ["delta_lognormal", "delta_gamma"])
def test_the_dogfish_index_matches_glm_in_r(tmp_path, family):
    path = EXTERNAL / "sets/dogfish_trawl.csv"
    script = write_toml(tmp_path, R_DELTA_GLM.format(path=path), "fit.R")
    theirs = pd.read_csv(
        StringIO(subprocess.run(["Rscript", script], capture_output=True, text=True, check=True).stdout)
    )
    text = f"""model = "cpue"
    data.tows = "{path}"
    sampler.method = "laplace"
    [options]
    family = "{family}"
    response = "catch_weight"
    exposure = "area_swept"
    factors = ["depth"]
    bins.depth = [100, 150, 250]"""
    result = quiet_fit(assess.load_scenario(write_toml(tmp_path, text)).runs["base"])
    # A prior SD of 5 pulls an effect of 2, known to 0.3, in by 2 x 0.3^2 / 25: under 1%.
    np.testing.assert_allclose(assess.table(result, "index")["index"], theirs[family], rtol=0.01)
    assert assess.table(result, "deviance")["deviance"][1] == pytest.approx(theirs["deviance"][0])


@pytest.mark.parametrize("family", ["delta_poisson", "delta_lognormal", "delta_gamma", "negative_binomial"])
def test_selection_keeps_the_factor_that_matters_as_statsmodels_would(tmp_path, family):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({name: rng.integers(3, size=3000) for name in ("year", "noise", "real")})
    rows = rows.assign(year=rows["year"] + 2000, hours=1.0, catch=rng.poisson(np.exp(rows["real"] - 0.5)))
    path = write_cpue(tmp_path, rows, f'factors = ["noise", "real"]\nfamily = "{family}"')
    for table in assess.load_scenario(path).base.model.selection.values():
        assert table.loc[table["added"], "factor"].tolist() == ["year", "real"]
        assert np.diff(table["df"]).tolist() == [-2, 0, -2]
    if family != "negative_binomial":
        families, GLM = statsmodels().families, statsmodels().GLM
        response, law = {
            "delta_poisson": ("catch", families.Poisson()),
            "delta_lognormal": ("np.log(catch)", families.Gaussian()),
            "delta_gamma": ("catch", families.Gamma(families.links.Log())),
        }[family]
        less, more = (
            GLM.from_formula(f"{response} ~ C(year){term}", rows.query("catch > 0"), family=law).fit()
            for term in ("", " + C(noise)")
        )
        p_value = stats.chi2.sf((less.deviance - more.deviance) / more.scale, 2)
        assert table.loc[1, ["deviance", "p_value"]].tolist() == pytest.approx(
            [more.deviance, p_value], rel=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["delta_gamma", "negative_binomial"])
def test_odd_years_give_a_finite_index_that_a_stock_scenario_reads(tmp_path, family):
    tows = made_up()[0].assign(year=lambda rows: rows["year"] - 5)
    tows["catch"] = np.select(
        [tows["year"] == 1996, tows["year"] == 1998], [0, tows["catch"] + 1], tows["catch"]
    )
    ended = invoke(
        "run", write_cpue(tmp_path, tows, f'factors = ["zone"]\nfamily = "{family}"'), "--out", tmp_path
    )
    assert ended.exit_code == 0
    assert "Nothing was caught in 1996" in ended.output
    assert ("no zeros in 1998" in ended.output) == (family == "delta_gamma")
    written = pd.read_csv(tmp_path / "index.csv").set_index("year")
    assert np.isfinite(written[["index", "cv"]]).all(axis=None)
    assert (written["index"].idxmin(), written["cv"].idxmax(), written["index"].idxmax()) == (
        1996,
        1996,
        1998,
    )
    twice = pd.concat([written, written.assign(run="other", series="catch other")]).to_csv()
    stock = assess.load_scenario(write_scenario(tmp_path / "stock", indices=twice)).runs["base"].stock
    assert stock.indices.query("not is_zero")["index"].tolist() == written["index"].drop(1996).tolist()
    assert stock.indices.query("is_zero")["year"].tolist() == [1996]


@pytest.mark.parametrize("family", ["delta_lognormal", "negative_binomial"])
def test_a_level_without_any_catch_leaves_the_index_as_it_was(tmp_path, family):
    tows = made_up()[0]
    options = f'factors = ["zone"]\nselect = false\nfamily = "{family}"\n[sampler]\nmethod = "laplace"'
    indices = [
        assess.table(
            quiet_fit(assess.load_scenario(write_cpue(tmp_path, rows, options)).runs["base"]), "index"
        )
        for rows in (tows, pd.concat([tows, tows[:60].assign(zone="barren", catch=0)]))
    ]
    np.testing.assert_allclose(
        indices[1]["index"], indices[0]["index"], rtol=0.01
    )  # the prior's pull, as above
    np.testing.assert_allclose(indices[1]["cv"], indices[0]["cv"], rtol=4 / np.sqrt(2500))


@pytest.mark.slow
def test_the_trends_are_those_of_table_24(tmp_path):
    assert invoke("run", "scs2002-index", "--out", tmp_path).exit_code == 0
    trends = pd.read_csv(tmp_path / "trends.csv").set_index("series")
    assert trends.loc["Oregon II", ["slope", "se"]].tolist() == pytest.approx([-0.0213, 0.0065], abs=5e-5)
    assert trends.loc["SEAMAP", ["slope", "se"]].tolist() == pytest.approx([0.0389, 0.0191], abs=5e-5)
    assert pd.read_csv(tmp_path / "index.csv")["index"].mean() == pytest.approx(1)


def test_the_joined_index_recovers_a_simulated_one_and_its_noisy_series(tmp_path):
    rng, years = np.random.default_rng(0), np.arange(1990, 2020)
    truth = np.exp(np.sin(years / 4) / 2)
    series = {
        "a": (slice(20), 0.1),
        "b": (slice(10, 30), 0.1),
        "c": (slice(30), 0.1),
        "noisy": (slice(30), 0.8),
    }
    parts = [
        pd.DataFrame(
            {
                "series": name,
                "year": years,
                "index": truth * rng.lognormal(i, np.hypot(sd, 0.1), 30),
                "se": 0.1,
            }
        )[span]
        for i, (name, (span, sd)) in enumerate(series.items())
    ]
    pd.concat(parts).to_csv(tmp_path / "indices.csv", index=False)
    path = write_toml(tmp_path, 'model = "hierarchical_index"\ndata.indices = "indices.csv"')
    result = quiet_fit(assess.load_scenario(path).runs["base"])
    index, noisy = assess.table(result, "index"), assess.summarise(result).loc["series_sd[noisy]"]
    errors = np.log(index["index"] / truth * truth.mean()) / index["cv"]
    assert index["cv"].max() < 0.25
    assert abs((errors**2).mean() - 1) < 4 * np.sqrt(2 / 30)
    assert abs(noisy["mean"] - 0.8) < 4 * noisy["sd"] < 0.6


def test_the_years_to_join_can_be_chosen(tmp_path):
    (tmp_path / "indices.csv").write_text(INDICES)
    text = 'model = "hierarchical_index"\noptions.use_cv = false\n'
    text += 'data = { indices = "indices.csv", first_year = 1992, last_year = 1999 }'
    run = assess.load_scenario(write_toml(tmp_path, text)).base
    assert set(run.frames["indices"]["year"]) == set(range(1992, 2000))
    assert "left out as asked: 1990-1991, 2000-2001." in run.notices[-1]
