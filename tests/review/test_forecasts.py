import numpy as np
import pytest
from scipy import stats

import assess
from assess.models.common.observations.forecasts import forecast_skill
from support import invoke, quiet_fit, small_stock

pytestmark = pytest.mark.usefixtures("without_figures")


def test_the_scores_of_a_normal_forecast():
    """The draws' medians scatter by 0.3 and each has an SD of 0.4, so the forecast's is 0.5."""
    data = small_stock(series=["survey b"]).without_unused().arrays().indices
    medians = np.tile(stats.norm.ppf(np.arange(0.5, 4000) / 4000, np.log(30), 0.3)[:, None], len(data.values))
    table = forecast_skill(data, 1997, data.used, medians, np.full_like(medians, 0.4))
    assert table[["year", "years_ahead", "observed"]].to_numpy().tolist() == [
        [1998, 1, 31], [1999, 2, 29], [2000, 3, 35],
    ]  # fmt: skip
    exact, seen = stats.norm(np.log(30), 0.5), np.log([31, 29, 35])
    np.testing.assert_allclose(
        table[["q025", "median", "q975"]].iloc[0], np.exp(exact.ppf([0.025, 0.5, 0.975])), 1e-3
    )
    np.testing.assert_allclose(
        table[["pit", "log_score"]].T, [exact.cdf(seen), exact.logpdf(seen)], atol=1e-3
    )
    # Before 1998 the series reads 41, 36, 33, nothing, 25.
    scale = np.sqrt(np.mean([np.log(36 / 41) ** 2, np.log(33 / 36) ** 2, np.log(25 / 33) ** 2 / 2]))
    np.testing.assert_allclose(
        table["naive_log_score"], stats.t.logpdf(seen, 3, np.log(25), scale * np.sqrt([1, 2, 3]))
    )


@pytest.mark.slow
def test_a_peel_forecasts_as_a_plain_simulation_from_the_shorter_record_does(tmp_path):
    priors = {"K": {"dist": "lognormal", "median": 150, "log_sd": 0.5}, "initial_depletion": 0.9}
    result = quiet_fit(small_stock(), priors=priors, diagnostics={"peels": 3})
    table = assess.table(result, "forecast_skill").query("peel == 3 and series == 'survey a'")
    cut = quiet_fit(small_stock(last_year=1998), priors=priors, sampler={"draws": 2500})["posterior"]
    K, r, rho, sd = (cut[name].to_numpy().ravel() for name in ("K", "r", "rho", "process_sd"))
    q, variance = (
        cut[name].sel(series="survey a").to_numpy().ravel() for name in ("q", "observation_variance")
    )
    before, now = (cut["depletion"].sel(year=year).to_numpy().ravel() for year in (1997, 1998))
    error, rng = (
        np.log(now / (before + r * before * (1 - before))),
        np.random.default_rng(0),
    )  # no catch in 1997
    for catch, row in zip([8, 7, 6], table.itertuples(), strict=True):
        error = rho * error + np.sqrt(1 - rho**2) * sd * rng.standard_normal(len(K))
        now = np.maximum(now + r * now * (1 - now) - catch / K, 1e-4) * np.exp(error)
        index = q * K * now * rng.lognormal(0, np.sqrt(variance))
        for value, level in (
            (row.q025, 0.025),
            (row.median, 0.5),
            (row.q975, 0.975),
            (row.observed, row.pit),
        ):
            assert abs(np.mean(index < value) - level) < 4 * np.sqrt(
                level * (1 - level) * (1 / 500 + 1 / 2000)
            )

    assess.save(result, tmp_path / "runs" / "base.nc")
    assert invoke("report", tmp_path).exit_code == 0
    header = (tmp_path / "forecast_skill.csv").read_text().splitlines()[0]
    assert (
        header == "run,peel,series,year,years_ahead,observed,q025,median,q975,pit,log_score,naive_log_score"
    )
    assert "of the 12 index values that were left out" in (tmp_path / "report.html").read_text("utf-8")
