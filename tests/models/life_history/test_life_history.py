"""Demography and the analytic reference points, against the reports and against sums done age by age."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import assess
from assess.models.life_history.demography import DemographyOptions, Growth, productivity
from support import invoke, quiet_fit, small_stock, write_scenario, write_toml

TABLE_25 = {
    "sharpnose": (0.058, 0.041, 0.074),
    "bonnethead": (0.064, 0.039, 0.086),
    "blacknose": (0.037, 0.018, 0.057),
    "finetooth": (0.039, 0.024, 0.053),
}
TABLE_3 = {
    "sharpnose": (7.01, 0.11), "sharpnose-gulf": (3.14, 0.25), "sharpnose-atlantic": (12.40, 0.06),
    "bonnethead": (1.60, 0.49), "bonnethead-gulf": (1.24, 0.64), "bonnethead-atlantic": (7.85, 0.10),
}  # fmt: skip
LIFE = "Age,M,Maturity,Pups\n1,0.4,0,2\n2,0.3,0.5,2\n3+,0.25,1,3\n"
VITAL_RATES = """model = "demography"
[priors]
age_at_maturity = 3
lifespan = { dist = "triangular", lower = 12, mode = 12, upper = 16 }
fecundity = { dist = "uniform", lower = 4, upper = 8 }
"""


def summary_of(name, tmp_path):
    assert invoke("run", name, "--out", tmp_path).exit_code == 0
    return pd.read_csv(tmp_path / "summary.csv", index_col=["quantity", "run"])


def test_r_matches_table_25(tmp_path):
    r = summary_of("scs2002-demography", tmp_path).loc["r", ["mean", "q025", "q975"]]
    assert list(r.index) == list(TABLE_25)
    np.testing.assert_allclose(r, list(TABLE_25.values()), atol=0.002)


def test_the_ratios_match_table_3(tmp_path):
    means = summary_of("sedar34-analytic", tmp_path)["mean"]
    (ratios, critical) = np.transpose(list(TABLE_3.values()))
    np.testing.assert_allclose(means["status_ratio"][list(TABLE_3)], ratios, rtol=0.02)
    np.testing.assert_allclose(means["critical_depletion"][list(TABLE_3)], critical, rtol=0.02, atol=0.005)


def test_productivity_matches_a_life_table_summed_by_age():
    p = {"age_at_maturity": 4.0, "lifespan": 15.0, "fecundity": 9.0, "M": 0.2, "pup_survival": 0.6}
    ours = productivity(
        {name: np.array([value]) for name, value in p.items()}, DemographyOptions(cycle_years=2.0)
    )
    ages = np.arange(4, 16)
    daughters = 9 / 4 * 0.6 * np.exp(-0.2 * (ages - 1))
    assert ours["alpha"] == pytest.approx(daughters.sum())
    assert ours["generation_time"] == pytest.approx(np.average(ages, weights=daughters))
    assert ours["r_euler_lotka"] == pytest.approx(
        optimize.brentq(lambda r: daughters @ np.exp(-r * ages) - 1, -1, 1)
    )


def test_the_estimators_of_natural_mortality():
    growth = Growth(Linf=100.0, k=0.3, t0=-1.5, temperature=20.0, weight_a=1e-5, weight_b=3.0)
    length = 100 * (1 - np.exp(-0.3 * (np.arange(1, 11) + 1.5)))
    assert growth.mortalities(4, 10) == pytest.approx(
        {
            "jensen_growth": 0.45,
            "jensen_maturity": 0.4125,
            "pauly": 10 ** (-0.0066 - 0.279 * 2 + 0.6543 * np.log10(0.3) + 0.4634 * np.log10(20)),
            "chen_watanabe": np.mean(0.3 / (1 - np.exp(-0.3 * (np.linspace(1, 10, 20001) + 1.5)))),
            "peterson_wroblewski": np.mean(1.92 * (0.01 * length**3) ** -0.25),
        },
        rel=1e-4,
    )


def test_m_spans_its_estimates_when_it_has_no_prior(tmp_path):
    run = assess.load_scenario(
        write_toml(tmp_path, VITAL_RATES + "[options]\ngrowth = { Linf = 90, k = 0.2, t0 = -2 }")
    ).base
    assert (run.priors["M"].upper, len(run.assumptions)) == (pytest.approx(1.65 / 3), 1)


@pytest.mark.parametrize(
    ("model", "name", "quantity"), [("state_space", "r", "r"), ("lrsg", "z", "steepness")]
)
def test_a_stock_takes_its_prior_from_demography(tmp_path, model, name, quantity):
    source = write_toml(
        tmp_path, VITAL_RATES + 'M = { dist = "uniform", lower = 0.15, upper = 0.3 }', "life.toml"
    )
    draws = quiet_fit(assess.load_scenario(source).base)["posterior"][quantity]
    prior = f'[priors]\n{name} = {{ dist = "demography", scenario = "life.toml" }}\n[runs.again]\nseed = 2'
    for run in assess.load_scenario(write_scenario(tmp_path, prior, f'model = "{model}"')).runs.values():
        assert stats.ks_1samp(np.ravel(draws), run.priors[name].cdf).statistic < 0.06
        assert "life.toml" in run.notices[-1]


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"r": {"dist": "demography", "scenario": "scs2002-demography"}}, "several runs"),
        ({"K": {"dist": "demography", "scenario": "scs2002-demography"}}, "Only r and z"),
        ({"r": {"dist": "demography", "scenario": "sedar34-analytic"}}, 'model = "demography"'),
        (
            {
                "r": {
                    "dist": "demography",
                    "scenario": "scs2002-demography",
                    "run": "finetooth",
                    "quantity": "r_euler_lotka",
                }
            },
            "would shrink",
        ),
        ({"r": {"dist": "triangular", "lower": 0.1, "mode": 0.2, "upper": 0.3}}, "corners"),
    ],
)
def test_a_prior_that_cannot_be_had_is_explained(prior, message):
    with pytest.raises(assess.InputError, match=message):
        assess.build_model(small_stock(), priors=prior)


def test_the_analytic_test_from_a_life_table_and_an_uncertain_index(tmp_path):
    (tmp_path / "life.csv").write_text(LIFE)
    (tmp_path / "index.csv").write_text("year,index,se\n2000,4,0.3\n2001,9,0.1\n2010,1.5,0.4\n")
    text = (
        'model = "analytic"\ndata = { life_table = "life.csv", indices = "index.csv", series = ["index"] }\n'
    )
    text += "priors = { pup_survival = 0.6, initial_depletion = 0.7 }"
    result = quiet_fit(assess.load_scenario(write_toml(tmp_path, text)).base)
    alpha = 0.6 * (np.exp(-0.4) + 3 * np.exp(-0.7) * np.exp(-0.25 * np.arange(500)).sum())
    median = 0.7 * 1.5 / 4 / ((1 - 0.95 / 3) * (np.sqrt(alpha) - 1) / (alpha - 1))
    expected = stats.lognorm.cdf(1, 0.5, scale=median)
    assert assess.summarise(result).at["alpha", "mean"] == pytest.approx(alpha)
    assert abs(assess.table(result, "status")["p_overfished"][0] - expected) < 4 * np.sqrt(0.25 / 20_000)


@pytest.mark.parametrize(
    ("life", "message"),
    [
        (LIFE.replace("1,0.4", "0,0.4"), "each age from 1"),
        (LIFE.replace("0.5", "50"), 'row 3: Maturity is "50"'),
        (LIFE.replace("Pups", "Eggs"), 'no column "pups"'),
        (LIFE.replace("Age", "Year"), 'column called "age"'),
    ],
)
def test_a_bad_life_table_is_refused(tmp_path, life, message):
    (tmp_path / "life.csv").write_text(life)
    with pytest.raises(assess.InputError, match=rf"life\.csv.*{message}"):
        assess.load_scenario(write_toml(tmp_path, 'model = "analytic"\ndata.life_table = "life.csv"'))


def test_the_critical_depletion_is_exact_when_only_the_initial_one_is_uncertain(tmp_path):
    text = 'model = "analytic"\n[priors]\nalpha = 4\nM = 0.25\nindex_ratio = 0.6\n'
    text += 'initial_depletion = { dist = "uniform", lower = 0.5, upper = 0.9 }'
    summary = assess.summarise(quiet_fit(assess.load_scenario(write_toml(tmp_path, text)).base))
    assert summary.loc["critical_depletion", ["mean", "sd"]].tolist() == [pytest.approx(0.75 / 3 / 0.6), 0]


def test_an_r_from_biology_under_another_shape_gets_a_notice(capsys):
    prior = {"dist": "demography", "scenario": "scs2002-demography", "run": "sharpnose"}
    for shape in ("schaefer", "fox"):
        assess.build_model(small_stock(), priors={"r": prior}, options={"bmsy_over_k": shape})
        assert ("only with Schaefer's shape" in capsys.readouterr().out) == (shape == "fox")
