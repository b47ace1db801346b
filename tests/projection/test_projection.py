import numpy as np
import pytest
from scipy import stats

from assess.models.production import Schaefer
from assess.projection import projection_tables
from assess.scenario.schema import ProjectionSettings

COUNT = 20_000


def project(depletion, process_sd=0.0, count=3, **settings):
    """K = 100 and r = 0.4, so MSY is 10 at B = 50 and F = 0.2. The last catch was 10."""
    values = {
        "K": 100,
        "r": 0.4,
        "B_MSY": 50,
        "F_MSY": 0.2,
        "process_sd": process_sd,
        "depletion_last": depletion,
    }
    values["depletion_next"] = depletion + 0.4 * depletion * (1 - depletion) - 0.1
    draws = {name: np.full(count, float(value)) for name, value in values.items()}
    draws |= {"depletion": np.full((count, 1), depletion), "F": np.full((count, 1), 0.1 / depletion)}
    return projection_tables(Schaefer(), draws, 2000, 10.0, ProjectionSettings(**settings), seed=1)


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
    assert row["mean_catch"] < 0.02
    assert row[["p_B_below_0.01K", "p_B_below_0.2K", "p_F_below_now", "p_F_above_FMSY"]].tolist() == [
        1,
        1,
        0,
        1,
    ]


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
