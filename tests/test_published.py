"""The bundled 2002 runs against the report, and against the same models in JAGS."""

import pandas as pd
import pytest

import assess
from support import ROOT, assert_same_mean, bundled_fit, larger_peak, quiet_fit, slow

STOCKS = ["complex", "sharpnose", "bonnethead", "blacknose", "finetooth"]
PUBLISHED = pd.read_csv(ROOT / "scenarios/scs2002/published.csv", dtype={"mean": str})
JAGS = pd.read_csv(ROOT / "tests/reference/scs2002_jags.csv")
OUR_NAMES = {"B2001": "B_next", "B2001/K": "depletion_next"}
Q_PRIORS = {"as_published": "base", "flat_log": "free-q"}


@pytest.mark.parametrize("stock", [stock for stock in STOCKS if stock != "blacknose"])
def test_base_means_are_within_a_quarter_sd_of_the_report(stock):
    ours = assess.summarise(bundled_fit(stock, "base", 1))["mean"]
    rows = PUBLISHED.query("stock == @stock and model == 'state_space' and scenario == 'base'")
    assert len(rows) == 5
    for row in rows.itertuples():
        mean, rounding = float(row.mean), 0.5 * 10 ** -len(row.mean.split(".")[1])
        tolerance = 0.25 * mean * row.cv_percent / 100 + rounding
        assert abs(ours[OUR_NAMES.get(row.quantity, row.quantity)] - mean) <= tolerance, row.quantity


@pytest.mark.parametrize(
    ("key", "rows"),
    [
        pytest.param(
            key,
            rows,
            id="-".join(key),
            marks=[pytest.mark.slow] * (key[0] == "lrsg" and key[1:] != ("complex", "as_published")),
        )
        for key, rows in JAGS.groupby(["model", "stock", "q_prior"])
    ],
)
def test_means_agree_with_jags(key, rows):
    model, stock, q_prior = key
    if (model, q_prior) == ("lrsg", "flat_log"):
        result = quiet_fit(
            assess.load_scenario(f"scs2002-{stock}").runs["lrsg"], priors={"q": {"dist": "flat_log"}}
        )
    else:
        result = bundled_fit(stock, "lrsg" if model == "lrsg" else Q_PRIORS[q_prior], 1)
    ours = assess.summarise(result)
    if key == ("lrsg", "bonnethead", "as_published"):  # JAGS's chains never leave the larger of its two peaks
        ours.update(larger_peak(result).agg(["mean", "std"]).T.rename(columns={"std": "sd"}))
    for _, reference in rows.iterrows():
        assert_same_mean(ours.loc[reference["quantity"]], reference, reference["quantity"])


@pytest.mark.parametrize("seed", [1, slow(2), slow(3)])
def test_all_converge_at_default_settings_and_a_retry_is_rare(seed):
    """About one seed in thirty needs one for the finetooth with a free q. Which seed depends on the C library."""
    checks = [
        assess.diagnose(bundled_fit(stock, name, seed)) for stock in STOCKS for name in Q_PRIORS.values()
    ]
    assert not any("fail" in set(each["status"]) for each in checks)
    assert sum(each.index.str.contains("Retry").any() for each in checks) <= 1


def test_the_limit_on_q_raises_a_warning():
    assert assess.diagnose(bundled_fit("finetooth", "base", 1)).loc["Prior bound on q", "status"] == "warn"
    assert "Prior bound on q" not in assess.diagnose(bundled_fit("finetooth", "free-q", 1)).index
