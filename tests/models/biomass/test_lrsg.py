import numpy as np
import pytest
from scipy import optimize

import assess
from assess.models.biomass.dynamics import simulate
from assess.models.biomass.lrsg import LaggedRecruitment
from assess.samplers.common.flat import FlatModel
from support import quiet_fit, small_stock, write_scenario
from support.plain_numpy import log_lognormal, state_space_log_density


def recruits(biomass, p):
    """As in Hilborn and Mangel: B / (a + b B), in biomass."""
    r0 = p["K"] * (1 - p["s"])
    a, b = p["K"] / r0 * (1 - (p["z"] - 0.2) / (0.8 * p["z"])), (p["z"] - 0.2) / (0.8 * p["z"] * r0)
    return biomass / (a + b * biomass)


@pytest.mark.parametrize(("z", "s", "lag"), [(0.3, 0.9, 4), (0.6, 0.7, 3), (0.7, 0.6, 0)])
def test_reference_points_match_a_numerical_equilibrium(z, s, lag):
    p = {"K": 1.0, "z": z, "s": s}

    def equilibrium(rate):
        path = [1.0] * (lag + 1)
        for _ in range(3000):
            path.append((s - rate) * path[-1] + recruits(path[-1 - lag], p))
        return path[-1]

    depletion, f_msy = LaggedRecruitment(lag).reference_points(p)
    best = optimize.minimize_scalar(
        lambda rate: -rate * equilibrium(rate), bounds=(0, 1.3 * f_msy), options={"xatol": 1e-9}
    )
    assert (f_msy, depletion) == pytest.approx((best.x, equilibrium(best.x)), rel=1e-5)
    unfished = simulate(LaggedRecruitment(lag), np.zeros(9), p | {"initial_depletion": 1.0}, np.zeros(10))
    np.testing.assert_allclose(unfished, 1)


def test_the_density_matches_plain_numpy_with_a_recruitment_index():
    stock, lag = small_stock(), 2
    priors = {"K": 150, "z": 0.5, "s": 0.8, "initial_depletion": 0.9, "process_variance": 0.01, "q": 0.1}
    options = {"lag": lag, "recruitment_series": ["survey b"]}
    model = assess.build_model(
        stock, model="lrsg", priors=priors | {"observation_variance": 0.3}, options=options
    )
    flat, data = FlatModel(model), stock.arrays()
    x = np.random.default_rng(0).normal(size=(1, 12))
    p = {name: values.to_numpy()[0, 0] for name, values in flat.posterior(x[None]).items()}
    born = np.array([recruits(150 * p["depletion"][max(t - lag, 0)], p) for t in range(12)])
    expected = state_space_log_density(
        p, data, np.zeros(20), lambda path, t, harvest, p: 0.8 * path[t] + born[t] / 150 - harvest
    )
    of_recruits = data.indices.series_of == 1
    for abundance, sign in ((150 * p["depletion"], -1), (born, 1)):
        expected += (
            sign
            * log_lognormal(data.indices.values, 0.1 * abundance[data.indices.year_of], np.sqrt(0.3))[
                of_recruits
            ].sum()
        )
    _, likelihood, natural_prior = flat.log_terms(x)
    assert likelihood + natural_prior == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:This run did not converge")  # any draws will do
def test_a_projection_carries_the_lag_over_from_the_fitted_years():
    priors = {"K": 150, "z": 0.5, "s": 0.8, "process_variance": 1e-10}
    result = quiet_fit(
        small_stock(),
        model="lrsg",
        priors=priors,
        sampler={"draws": 50, "retry": False},
        projection={"tacs": [4], "horizons": [5]},
    )
    path = list(150 * result["posterior"]["depletion"].to_numpy().reshape(-1, 12).T)
    for catch in (6, 4, 4, 4, 4):
        path.append(0.8 * path[-1] + recruits(path[-4], priors) - catch)
    assert assess.table(result, "decision_table")["mean_depletion"].item() == pytest.approx(
        path[-1].mean() / 150, rel=1e-5
    )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('[priors]\nz = { dist = "uniform", lower = 0.1, upper = 0.9 }', "between 0.2 and 1"),
        ("[priors]\ns = 1", "cannot be fixed at 1"),
        ("[priors]\nr = 0.2", 'no "r" for the lrsg model'),
        ('[options]\nrecruitment_series = ["pups"]', '"pups", which is not a series'),
    ],
)
def test_bad_settings_are_refused(tmp_path, extra, message):
    with pytest.raises(assess.InputError, match=message):
        assess.load_scenario(write_scenario(tmp_path, extra, 'model = "lrsg"'))
