import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.models.biomass.state_space import StateSpace, StateSpaceOptions
from assess.projection.decision_tables import projection_tables
from assess.projection.forward import Projector
from assess.scenario.projection_settings import ProjectionSettings
from support import quiet_fit, small_stock

COUNT = 20_000


def project(depletion, process_sd=0.0, count=3, seed=1, options=None, **settings):
    """K = 100 and r = 0.4, so MSY is 10 at B = 50 and F = 0.2. The last catch was 10."""
    values = {
        "K": 100,
        "r": 0.4,
        "B_MSY": 50,
        "F_MSY": 0.2,
        "process_sd": process_sd,
        "depletion_last": depletion,
        "B_last": 100 * depletion,
        "MSY": 10,
        "initial_depletion": 0.5,
        "B_over_BMSY": 2 * depletion,
        "F_over_FMSY": 0.5 / depletion,
    }
    values["depletion_next"] = depletion + 0.4 * depletion * (1 - depletion) - 0.1
    draws = {name: np.full(count, float(value)) for name, value in values.items()}
    draws |= {"depletion": np.full((count, 1), depletion), "F": np.full((count, 1), 0.1 / depletion)}
    model = StateSpace(StateSpaceOptions(**options or {}), None)
    return projection_tables(
        Projector(model, draws, ProjectionSettings(**settings), seed), 2000, 10.0, np.inf
    )


def test_matches_a_projection_by_hand():
    row = project(0.8, catch_multipliers=[1.5], horizons=[4])["decision_table"].iloc[0]
    biomass = 80.0
    for catch in (10, 15, 15, 15):
        biomass += 0.4 * biomass * (1 - biomass / 100) - catch
    assert (row["year"], row["tac"], row["mean_catch"]) == (2004, 15, pytest.approx(15))
    assert (row["mean_depletion"], row["mean_B_over_BMSY"]) == pytest.approx((biomass / 100, biomass / 50))
    assert row[
        ["p_B_above_BMSY", "p_B_above_now", "p_F_below_now", "p_F_above_FMSY", "p_green"]
    ].tolist() == [1, 0, 0, 1, 0]


def test_fishing_at_f_msy_ends_at_msy():
    row = project(0.9, harvest_rates=[0.2], horizons=[150])["decision_table"].iloc[0]
    assert (row["mean_catch"], row["mean_B_over_BMSY"]) == pytest.approx((10, 1))


def test_a_collapsed_stock_yields_nothing_and_is_still_overfished():
    row = project(0.5, tacs=[40], horizons=[40])["decision_table"].iloc[0]
    assert row[["mean_catch", "mean_depletion"]].tolist() == [0, 0]
    assert row[["p_B_below_0.01K", "p_B_below_0.2K", "p_F_below_now", "p_F_above_FMSY"]].tolist() == [
        1,
        1,
        0,
        1,
    ]


@pytest.mark.parametrize("shape", ["fox", 0.1])
def test_nothing_revives_a_collapsed_stock(shape):
    """Not even a curve whose growth rate has no limit as the stock vanishes."""
    tables = project(0.05, 0.3, 100, options={"bmsy_over_k": shape}, tacs=[40], horizons=[10])
    assert not tables["projections"].query("quantity != 'F_over_FMSY'")["q975"].any()


def test_the_monte_carlo_error_of_the_tac_is_its_scatter_between_seeds():
    rows = pd.DataFrame(project(0.8, 0.1, 1000, seed, horizons=[10])["advice"].iloc[0] for seed in range(60))
    # The SD of 60 values has a relative error of 1/sqrt(118).
    assert rows["tac_mc_error"].mean() == pytest.approx(rows["tac"].std(), rel=4 / np.sqrt(118))


def test_process_error_gives_the_lognormal_probability():
    # Next year's expected B/K is 0.596. Green needs B > 50 for the biomass and B > 55 for F = 11/B.
    first = project(0.6, 0.15, COUNT, tacs=[11], horizons=[1])["kobe_matrix"].iloc[0]
    for name, threshold in (("p_B_above_BMSY", 0.5), ("p_green", 0.55)):
        expected = stats.lognorm.sf(threshold, 0.15, scale=0.596)
        assert abs(first[name] - expected) < 4 * np.sqrt(expected * (1 - expected) / COUNT)


def test_a_policy_does_not_depend_on_the_others_or_on_the_horizon():
    alone = project(0.6, 0.1, 200, tacs=[8], horizons=[5])["decision_table"]
    among = project(0.6, 0.1, 200, tacs=[2, 8], horizons=[5, 20])["decision_table"]
    assert among.query("tac == 8 and horizon == 5")["mean_depletion"].item() == alone["mean_depletion"].item()


@pytest.mark.parametrize(
    ("depletion", "rule", "risks"),
    [(0.8, "every year", {}), (0.3, "by the horizon", {}), (0.8, "every year", {"min_p_above_bmsy": 0.95})],
)
def test_the_advised_tac_meets_the_risks_and_a_slightly_larger_one_does_not(depletion, rule, risks):
    settings = {"horizons": [12], "interim_years": 1, **risks}
    advice = project(depletion, 0.08, 2000, **settings)["advice"].set_index("rule").loc[rule]
    tacs = [advice["tac"], 1.002 * advice["largest_tac"]]
    assert 0.9 * advice["largest_tac"] < advice["tac"] <= advice["largest_tac"]
    matrix = project(depletion, 0.08, 2000, tacs=tacs, **settings)["kobe_matrix"].query("year > 2001")
    met = [
        rows["p_F_above_FMSY"].max() <= 0.3
        and rows["p_B_above_BMSY"].tail(1 if rule == "by the horizon" else 11).min()
        >= risks.get("min_p_above_bmsy", 0.7)
        for _, rows in matrix.groupby("tac")
    ]
    assert met == [True, False]


def test_without_uncertainty_the_advice_for_a_long_horizon_is_msy():
    assert project(0.8, horizons=[200])["advice"]["tac"].tolist() == pytest.approx([10, 10], abs=0.011)


def test_no_tac_is_advised_when_zero_fails():
    assert project(0.3, horizons=[2])["advice"]["tac"].isna().all()


def test_the_catch_at_p_star_is_a_quantile_of_the_overfishing_limit():
    row = project(0.6, 0.15, COUNT, p_star=0.4, horizons=[1])["p_star"].iloc[0]
    share = stats.lognorm.cdf(row["catch"], 0.15, scale=0.2 * 59.6)
    assert abs(share - 0.4) < 4 * np.sqrt(0.24 / COUNT)


def test_interim_years_hold_f_or_take_the_given_catches():
    def catches(**interim):
        table = project(0.8, tacs=[3], horizons=[3], **interim)["projections"]
        return table.query("quantity == 'catch'")["median"].tolist()

    assert catches(interim_catches=[7, 6]) == pytest.approx([7, 6, 3])
    assert catches(interim_years=1) == pytest.approx([10 / 80 * 76.4, 3, 3])


@pytest.mark.parametrize(("depletion", "share"), [(0.9, 0.8), (0.4, 0.8 * (0.792 - 0.5) / 0.5), (0.25, 0)])
def test_the_hockey_stick_sets_f_from_the_biomass(depletion, share):
    table = project(depletion, hockey_stick={"target": 0.8, "limit": 0.5}, horizons=[1])["projections"]
    assert table.query("policy == 'Hockey stick' and quantity == 'F_over_FMSY'")[
        "median"
    ].item() == pytest.approx(share)


def test_fishing_at_f_msy_is_not_overfishing():
    matrix = project(0.9, 0.02, 500, hockey_stick={}, horizons=[5])["kobe_matrix"]
    assert not matrix.query("policy == 'Hockey stick'")["p_F_above_FMSY"].any()


def test_time_to_rebuild():
    # Without catch, B/K runs 0.284, 0.365, 0.458, 0.557.
    table = project(0.3, tacs=[0, 10], horizons=[10])["rebuilding"].query("probability == 0.7")
    np.testing.assert_array_equal(table[["year", "years"]], [[2004, 4], [np.nan, np.nan]])


def test_the_overfished_threshold_moves_the_status_but_not_the_kobe_quadrants():
    default, lower = (
        project(0.45, horizons=[1], **s)["status"].iloc[0] for s in ({}, {"overfished_threshold": 0.8})
    )
    assert (default["p_overfished"], lower["p_overfished"], lower["p_red"]) == (1, 0, 1)


def test_autocorrelated_errors_carry_on_from_the_last_deviation():
    # The last B/K, 0.6, was expected to be 0.5.
    first = project(0.6, 0.15, COUNT, tacs=[0], horizons=[1], autocorrelation=0.6)["kobe_matrix"].iloc[0]
    expected = stats.lognorm.sf(0.5, 0.15 * 0.8, scale=0.596 * 1.2**0.6)
    assert abs(first["p_B_above_BMSY"] - expected) < 4 * np.sqrt(expected * (1 - expected) / COUNT)


def test_a_tac_that_cannot_be_taken_is_overfishing_even_where_f_msy_is_above_1():
    result = quiet_fit(small_stock(), model="lrsg", priors={"z": 0.9, "s": 0.7}, projection={"tacs": [1e5]})
    assert assess.diagnose(result).at["Fmsy above 1", "status"] == "warn"
    assert (assess.table(result, "decision_table")["p_F_above_FMSY"] == 1).all()
    assert (assess.table(result, "advice")["tac"] < assess.summarise(result).at["MSY", "q975"]).all()
