"""The catch-at-age model on simulated stocks, against plain loops over the years and ages."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, stats

import assess
from assess.errors import InputError
from assess.models.ages.catch_at_age import reference_points
from assess.models.ages.catch_at_age.recruitment import Curve
from assess.models.common.draws import pooled
from assess.runner.compiled_run import Fit
from assess.samplers.marginal.states import StateSpace
from assess.scenarios.simulated_catch_at_age.simulate import LANDED, MATURITY, WEIGHT, M
from support import invoke, mcse, quiet_fit, row_of, slow
from support.ages import run_of, simulate
from support.sam import NO_REFITS, needs_the_stocks, sam_run

SPRING, AUTUMN = "Spring survey", "Autumn survey"

# The density, with the options that SAM's reference fits lack.


def odd_stock(first_age):
    """It has fishing before spawning, gaps, weights, and three surveys without ages."""
    stock = simulate(2, 7)
    at_age = stock.at_age.assign(
        age=stock.at_age["age"] + first_age - 1, f_before_spawning=0.3, m_before_spawning=0.6
    )
    aged = stock.surveys.assign(age=stock.surveys["age"] + first_age - 1).drop(index=[2, 6, 44, 45])
    aged["weight"] = np.where(aged["survey"] == AUTUMN, np.linspace(0.1, 0.4, len(aged)), np.nan)
    whole = [
        pd.DataFrame(
            {"survey": name, "year": range(2019, 2025), "index": np.linspace(4, 7, 6), "timing": 0.4}
        )
        for name in ("ssb", "biomass", "numbers")
    ]
    return stock._replace(at_age=at_age, surveys=pd.concat([aged, *whole], ignore_index=True))


def odd_options(curve, has_plus_group):
    return {
        "sam": True,
        "recruitment": curve,
        "plus_group": has_plus_group,
        "f_correlation": "equal" if has_plus_group else "ar",
        "measures": {name: name for name in ("ssb", "biomass", "numbers")},
        "plus_group_surveys": [SPRING],
        "weights_are_variances": [AUTUMN],
        "correlation": {SPRING: "ar"},
    }


def plain_process_density(n, F, v, options, first_age):
    Z, total = F + M, 0.0
    ssb = (np.exp(n - 0.3 * F - 0.6 * M) * WEIGHT * MATURITY).sum(axis=1)
    gaps = np.abs(np.subtract.outer(range(6), range(6)))
    correlation = v["f_rho"] ** (gaps if options["f_correlation"] == "ar" else gaps > 0)
    for y in range(1, len(n)):
        total += stats.multivariate_normal.logpdf(
            np.log(F[y, :6] / F[y - 1, :6]), cov=v["f_sd"][0] ** 2 * correlation
        )
        s = ssb[max(y - first_age, 0)] / v["ssb_breakpoint"]
        relative = {"ricker": s * np.exp(1 - s), "beverton_holt": s / (1 + s), "hockey_stick": min(s, 1)}
        total += stats.norm.logpdf(
            n[y, 0], np.log(v["max_recruitment"] * relative[options["recruitment"]]), v["recruitment_sd"]
        )
        for a in range(1, 7):
            survivors = np.exp(n[y - 1, a - 1] - Z[y - 1, a - 1])
            survivors += np.exp(n[y - 1, a] - Z[y - 1, a]) if a == 6 and options["plus_group"] else 0
            total += stats.norm.logpdf(n[y, a], np.log(survivors), v["survival_sd"][0])
    return total, ssb


def plain_observation_densities(stock, n, F, ssb, v, first_age):
    """Yields the distribution and the logs of each series and year."""
    Z, sd = (
        F + M,
        dict(zip(["catch", SPRING, AUTUMN, "ssb", "biomass", "numbers"], v["observation_sd"], strict=True)),
    )
    q = {SPRING: v["q"][[0, 1, 2, 3, 3]], AUTUMN: v["q"][[4, 5, 6, 6]]}
    for y, (_, rows) in enumerate(stock.at_age.groupby("year")):
        caught = np.exp(n[y]) * F[y] / Z[y] * (1 - np.exp(-Z[y]))
        yield "catch", y, np.log(caught), sd["catch"] ** 2 * np.eye(7), np.log(rows["catch"].to_numpy())
    for (name, year), rows in stock.surveys.groupby(["survey", "year"], sort=False):
        y = year - 2018
        alive, logs = np.exp(n[y] - rows["timing"].iloc[0] * Z[y]), np.log(rows["index"].to_numpy())
        if name not in q:
            seen = {"ssb": ssb[y], "biomass": alive @ WEIGHT, "numbers": alive.sum()}
            yield (
                name,
                y,
                np.log([v["q"][7 + list(seen).index(name)] * seen[name]]),
                np.array([[sd[name] ** 2]]),
                logs,
            )
            continue
        ages = rows["age"].to_numpy(int) - first_age
        if name == SPRING:
            alive[4] = alive[4:].sum()
            covariance = sd[name] ** 2 * v["age_rho"][0] ** np.abs(np.subtract.outer(ages, ages))
        else:
            covariance = np.diag(rows["weight"])
        yield name, y, np.log(q[name][ages] * alive[ages]), covariance, logs


@pytest.mark.parametrize(
    ("curve", "first_age", "has_plus_group"),
    [("ricker", 0, False), ("beverton_holt", 3, True), slow("hockey_stick", 1, True)],
)
def test_the_density_is_that_of_plain_loops(curve, first_age, has_plus_group):
    stock, options = odd_stock(first_age), odd_options(curve, has_plus_group)
    fit = Fit(run := run_of(stock, options=options), run.model, 1, progress=False)
    point = fit.flat.centre + np.random.default_rng(0).normal(0, 0.2, len(fit.flat.centre))
    v = {name: values[0] for name, values in pooled(fit.flat.posterior(point[None, None])).items()}
    *_, n, f = (each[0] for each in fit.flat.split(point[None]))
    n, F = n + fit.model.rough.log_numbers, np.exp(f + fit.model.rough.log_f)[:, [0, 1, 2, 3, 4, 5, 5]]
    process, ssb = plain_process_density(n, F, v, options, first_age)
    parts = list(plain_observation_densities(stock, n, F, ssb, v, first_age))
    observed = sum(
        stats.multivariate_normal.logpdf(logs, mean, cov) - logs.sum() for *_, mean, cov, logs in parts
    )
    idle = (np.log(v["observation_sd"][2] / 0.4)) ** 2 / 2  # the SD of the survey whose variances are given
    assert fit.flat.logp_and_gradient(point[None])[0][0] == pytest.approx(process + observed - idle, abs=1e-7)
    assert v["biomass"] == pytest.approx(ssb[:-1])

    [likelihood], [predicted] = fit.likelihoods.values(), fit.predicted_at(point[None]).values()
    assert likelihood.log_likelihood(predicted).sum() == pytest.approx(observed)
    _, y, mean, cov, logs = next(part for part in parts if part[0] == SPRING)
    others = [0, 2, 3]
    held_out = stats.multivariate_normal.logpdf(logs, mean, cov) - logs[1]
    held_out -= stats.multivariate_normal.logpdf(logs[others], mean[others], cov[np.ix_(others, others)])
    place = likelihood.data.labels.index(f"{SPRING} {2018 + y} age {first_age + 1}")
    assert likelihood.held_out(predicted)[0, place] == pytest.approx(held_out)

    space = StateSpace(fit.flat, fit.variables.states)
    assert space.at_mode(space.from_model(fit.flat.centre), 1e-3).is_banded


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fbar_ages": [3, 9]}, "fbar_ages is 3 to 9"),
        ({"shared_f": ["5-7", "7"]}, "age 7 in two groups"),
        ({"shared_f_sd": ["1-6"]}, "divides age 6-7, which share one F"),
        ({"shared_q": [{"Sprung survey": "1"}]}, 'Did you mean "Spring survey"'),
        ({"shared_q": [{AUTUMN: "4-5"}]}, "age 5 does not belong there. Choose from 1-4"),
        ({"shared_sd": [{"catch": "young"}]}, "Write ages as in"),
        ({"scaled_catches": [{"1980": "all"}]}, "year 1980 does not belong"),
        ({"variance_link": [{"catch": "1-3"}]}, "covers only a part of catch age 1-7"),
        ({"measures": {SPRING: "ssb"}}, "measures cannot apply"),
        ({"recruitment_years": [2023, 2024]}, "Recruitment is needed in 3 years"),
        ({"F_MSY": 0.3, "fbar_ages": None}, "Give fbar_ages too"),
        ({"B_lim": 2e5, "B_trigger": 1e5}, "B_lim is above B_trigger"),
    ],
)
def test_options_that_do_not_suit_the_data_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run_of(simulate(1, 8), options=options)


def test_flat_priors_give_a_mode_and_no_chains():
    assert run_of(simulate(1, 8), options={"sam": True}).sampler.method == "laplace"
    with pytest.raises(InputError, match="no posterior"):
        run_of(simulate(1, 8), options={"sam": True}, sampler={"method": "marginal"})


def test_each_series_loses_its_own_last_years_in_a_peel():
    kept = run_of(simulate(1, 8)).model.data.until(2022).observations["at_age"].table()
    assert kept.groupby("series")["year"].max().to_dict() == {"catch": 2022, SPRING: 2023, AUTUMN: 2022}


# One whole run, at the default settings but for fewer peels.

STOCK = simulate(3, 20)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ages")
    STOCK.at_age.to_csv(folder / "ages.csv", index=False)
    STOCK.surveys.to_csv(folder / "surveys.csv", index=False)
    data = '[data]\nat_age = "ages.csv"\nsurveys = "surveys.csv"\n[options]\nfbar_ages = [3, 5]'
    (folder / "stock.toml").write_text(
        f'model = "catch_at_age"\nsimulated = true\n{data}\n[diagnostics]\npeels = 2'
    )
    assert invoke("run", folder / "stock.toml", "--out", folder / "out", "--jobs", "1").exit_code == 0
    return folder / "out"


@pytest.fixture(scope="module")
def result(folder):
    return assess.load(folder / "runs" / "base.nc")


@pytest.fixture(scope="module")
def draws(result):
    return pooled(result["posterior"].to_dataset())


def test_the_fit_recovers_the_simulated_stock(result, draws):
    summary = assess.summarise(result)
    assert summary.loc[["B_last", "F_last"], "ess"].min() >= 1000
    assert abs(summary.at["B_last", "mode"] - summary.at["B_last", "median"]) < summary.at["B_last", "sd"]
    for name, truth in STOCK.truth.items():
        errors = (np.log(draws[name]).mean(axis=0) - np.log(truth)) / np.log(draws[name]).std(axis=0)
        assert np.abs(errors).max() < 4


def test_the_report_has_what_a_working_group_looks_for(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert "Both are judged by the proxy F40%" in page
    assert "Numbers at age on 1 January" in page
    for name in (
        "four-panels",
        "residuals-at-age",
        "fits-at-age",
        "selectivity-at-age",
        "stock-recruitment",
        "retrospective",
    ):
        assert (folder / "figures" / f"base-{name}.png").exists()
    assert pd.read_csv(folder / "series_influence.csv")["series"].tolist() == [SPRING, AUTUMN]
    assert set(pd.read_csv(folder / "at_age_hindcast.csv").query("series == @SPRING")["year"]) == {2024, 2025}


def test_the_one_step_residuals_of_the_true_model_are_standard_normal(result):
    residuals = assess.table(result, "one_step_residuals")["residual"].dropna()
    assert len(residuals) > 280
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert residuals.std() == pytest.approx(1, abs=4 / np.sqrt(2 * len(residuals)))


def per_recruit(F, selectivity):
    """The SSB, catch and landings of one recruit, followed for 400 years."""
    alive, totals = 1.0, np.zeros(3)
    for age in np.minimum(range(400), 6):
        Z = F * selectivity[age] + M[age]
        catch = alive * F * selectivity[age] / Z * (1 - np.exp(-Z)) * 1.15 * WEIGHT[age]
        totals += alive * WEIGHT[age] * MATURITY[age], catch, catch * LANDED[age]
        alive *= np.exp(-Z)
    return totals


def test_the_proxy_leaves_two_fifths_of_the_spawners(draws):
    for draw in range(3):
        selectivity = draws["F_at_age"][draw, -1] / draws["F"][draw, -1]
        ssb, catch, _ = per_recruit(draws["F_MSY"][draw], selectivity)
        recruits = draws["recruitment"][draw, -10:].mean()
        assert ssb / per_recruit(0, selectivity)[0] == pytest.approx(0.4)
        assert draws["MSY"][draw] == pytest.approx(recruits * catch)
        assert draws["B_MSY"][draw] >= recruits * ssb * (1 - 1e-9)


def test_without_noise_the_simulated_points_are_those_of_the_equilibrium(draws, monkeypatch):
    """One draw, with one selectivity and recruits that lie on a hockey stick."""
    selectivity = draws["F_at_age"][0, -1] / draws["F"][0, -1]
    breakpoint = 1e5 * per_recruit(0.6, selectivity)[0]
    one = {name: values[:1] for name, values in draws.items()}
    one |= {"F_at_age": one["F"][..., None] * selectivity, "survival_sd": np.zeros((1, 1))}
    monkeypatch.setattr(reference_points, "ADVICE_SD", 0.0)
    monkeypatch.setattr(reference_points, "errors_like_the_past", lambda *given: np.ones_like(given[3]))
    curve = Curve("hockey_stick", np.array([1e5]), np.array([breakpoint]))
    rates = np.linspace(0, 1, 41)
    simulation = reference_points.Simulation(
        run_of(STOCK).model.structure, one, curve, rates, np.random.default_rng(0)
    )
    found, _ = reference_points._simulated(
        simulation, b_lim=1e5 * per_recruit(0.5, selectivity)[0], b_trigger=1.0
    )
    best = optimize.minimize_scalar(lambda F: -per_recruit(F, selectivity)[2], bounds=(0.05, 0.6))
    assert found["F_MSY, simulated"] == pytest.approx(best.x, abs=0.01)
    assert per_recruit(found["F_MSY lower"], selectivity)[2] == pytest.approx(-0.95 * best.fun, rel=2e-3)
    assert [found["F_lim"], found["F_p.05"]] == pytest.approx([0.5, 0.5], abs=1e-3)


def plain_forecast(draws, multiplier, rng):
    """The catch and landings of 2026 and the SSB of 2027, by draw, after a year at the last F."""
    numbers, F, count = draws["next_numbers"], draws["F_at_age"][:, -1], len(draws["F"])
    for rate in (F, multiplier * F):
        survivors = numbers * np.exp(-rate - M)
        catch = (numbers - survivors) * rate / (rate + M) * 1.15 * WEIGHT
        older = np.column_stack([survivors[:, :5], survivors[:, 5:].sum(axis=1)]) * rng.lognormal(
            0, draws["survival_sd"], (count, 6)
        )
        numbers = np.column_stack(
            [draws["recruitment"][np.arange(count), rng.integers(-10, 0, count)], older]
        )
    return catch.sum(axis=1), catch @ LANDED, numbers @ (WEIGHT * MATURITY)


def test_the_catch_options_are_those_of_a_plain_forecast(result, draws):
    options = assess.table(result, "catch_options").set_index("basis")
    points = assess.table(result, "reference_points").set_index("point")["value"]
    for basis in ("F = F_MSY", "Status quo F", "Unchanged catch"):
        row = options.loc[basis]
        found = plain_forecast(draws, row["F"] / np.median(draws["F_last"]), np.random.default_rng(0))
        for column, values in zip(("catch", "landings", "ssb_after"), found, strict=True):
            error = 1.25 * np.log(values).std() * np.sqrt(2 / len(values))
            assert row[column] == pytest.approx(np.median(values), rel=4 * error)
        assert row["p_below_B_lim"] == pytest.approx(np.mean(found[2] < points["B_lim"]), abs=0.06)
    assert (options["year"] == 2026).all()
    assert options.at["Unchanged catch", "catch_change"] == pytest.approx(0, abs=1e-5)
    rule = options.loc["MSY rule"]
    assert rule["F"] == pytest.approx(
        min(points[["F_MSY", "F_p.05"]]) * min(rule["ssb"] / points["B_trigger"], 1), rel=1e-4
    )


def test_a_saved_result_is_projected_again_under_other_policies(result):
    pd.testing.assert_frame_equal(
        assess.table(assess.project(result), "catch_options"), assess.table(result, "catch_options")
    )
    again = assess.project(result, interim_catches=[20_000], tacs=[10_000], horizons=[4])
    assert assess.table(again, "forecast").query("quantity == 'catch'")["median"].iloc[0] == pytest.approx(
        20_000, rel=1e-4
    )
    assert assess.table(again, "decision_table").query("tac == 10_000")["mean_catch"].item() == pytest.approx(
        10_000, rel=1e-4
    )


def test_the_users_reference_points_decide_the_status():
    options = {"F_MSY": 0.3, "B_trigger": 150_000, "B_lim": 100_000}
    result = quiet_fit(
        run_of(
            STOCK, options=options, sampler={"method": "laplace", "draws": 500}, diagnostics={"review": False}
        )
    )
    draws, status = pooled(result["posterior"].to_dataset()), assess.table(result, "status").iloc[0]
    assert status["p_overfished"] == np.mean(draws["B_last"] < 150_000)
    assert status["p_overfishing"] == np.mean(draws["F_last"] > 0.3)
    points = assess.table(result, "reference_points").set_index("point")["value"]
    assert points[list(options)].tolist() == list(options.values())


@pytest.mark.slow
def test_the_pymc_model_can_be_extended_and_fitted():
    run = run_of(simulate(1, 8), sampler={"method": "laplace", "draws": 500}, diagnostics={"review": False})
    with assess.build_model(run) as model:
        pm.LogNormal("egg survey", pm.math.log(model["biomass"][-1]), 0.01, observed=300_000.0)
    assert assess.summarise(quiet_fit(model)).at["B_last", "median"] == pytest.approx(300_000, rel=0.05)


def test_a_collapsed_stock_that_is_no_longer_fished_is_still_overfished(draws):
    """Its recent recruitment alone would give a B_MSY that is as low as the stock."""
    ssb = np.geomspace(2e5, 2e3, 20)[None]
    collapsed = {name: values[:1] for name, values in draws.items()}
    collapsed |= {"biomass": ssb, "recruitment": 0.1 * ssb * np.random.default_rng(0).lognormal(0, 0.2, 20)}
    assert reference_points.of_the_status(run_of(STOCK).model.structure, collapsed)["B_MSY"] > 1e5


# Longer checks.


@pytest.mark.slow
@needs_the_stocks
@pytest.mark.parametrize("stock", ["nscod2015", "snemayellowtail"])
def test_it_agrees_with_a_long_run_of_nuts(stock, tmp_path):
    run = sam_run(tmp_path, stock, "default")
    nuts = {"method": "nuts", "draws": 4000, "tune": 1000, "target_accept": 0.9}
    ours, theirs = (quiet_fit(run, sampler=each, diagnostics=NO_REFITS) for each in ({"ess": 4000}, nuts))
    assert not (assess.diagnose(theirs)["status"] == "fail").any()
    for name in (
        "B_last",
        "F_last",
        "B_next",
        "recruitment_sd",
        "survival_sd",
        "f_sd",
        "f_rho",
        "q",
        "observation_sd",
    ):
        one, other = (
            row_of(np.log(np.atleast_3d(each["posterior"][name])[..., 0])) for each in (ours, theirs)
        )
        assert abs(one["mean"] - other["mean"]) < 4 * np.hypot(mcse(one), mcse(other)), name
        assert one["sd"] == pytest.approx(other["sd"], rel=4 * np.sqrt(1 / one["ess"] + 1 / other["ess"])), (
            name
        )
