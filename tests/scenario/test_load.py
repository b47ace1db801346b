import numpy as np
import pytest
from scipy import stats

import assess
from assess.scenario.bundled import bundled_scenarios
from support import write_scenario


def load(tmp_path, extra="", top=""):
    return assess.load_scenario(write_scenario(tmp_path, extra, top))


def prior_on_r(tmp_path, text):
    return load(tmp_path, f"[priors]\nr = {text}").runs["base"].priors["r"]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_are_valid_and_their_stocks_assume_nothing(name):
    """A stock by age has data enough for the default priors."""
    stocks = [run for run in assess.load_scenario(name).runs.values() if run.has_stock]
    assert not any(run.assumptions for run in stocks if not run.stock.at_age)


def test_defaults_come_from_the_catches_and_are_told(tmp_path):
    run = load(tmp_path, "[priors]\nr = 0.3", "options.jabba = true").runs["base"]
    assert run.priors["K"].params["median"] == 8 * 18
    assert len(run.assumptions) == 5
    assert "median 144" in run.assumptions[0]


def test_a_run_changes_part_of_a_prior_or_replaces_it(tmp_path):
    runs = load(
        tmp_path,
        """[priors]
        r = { dist = "lognormal", median = 0.3, log_sd = 0.2, upper = 1 }
        [runs.part]
        priors.r.median = 0.1
        [runs.whole]
        priors.r = { dist = "lognormal", median = 0.1, log_sd = 0.5 }""",
    ).runs
    assert [str(run.priors["r"]) for run in runs.values()] == [
        "lognormal (median 0.3, log_sd 0.2) from 0 to 1",
        "lognormal (median 0.1, log_sd 0.2) from 0 to 1",
        "lognormal (median 0.1, log_sd 0.5)",
    ]


@pytest.mark.parametrize("dist", ["lognormal", "gamma", "beta", "normal"])
def test_a_mean_and_cv_are_what_they_say(tmp_path, dist):
    values = prior_on_r(tmp_path, f'{{ dist = "{dist}", mean = 0.3, cv = 0.2 }}').quantile(
        np.linspace(0, 1, 200001)[1:-1]
    )
    assert (values.mean(), stats.variation(values)) == pytest.approx((0.3, 0.2), rel=1e-3)


def test_a_range_is_a_95_percent_interval(tmp_path):
    prior = prior_on_r(tmp_path, '{ dist = "lognormal", range = [0.1, 0.5] }')
    assert prior.quantile([0.025, 0.975]) == pytest.approx([0.1, 0.5])


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[priors]\nk = 3", r'\[priors\] has no "k" for the state_space model. Did you mean "K"\?'),
        ('[priors]\nr = { dist = "lognormal", median = 0.2, logsd = 1 }', 'Did you mean "log_sd"'),
        ('[priors]\nr = { dist = "lognormal", mean = 0.2, log_sd = 1 }', "takes median and log_sd, or"),
        ('[priors]\nr = { dist = "lognormal", median = -1, log_sd = 1 }', r"\[priors\] r: median is -1"),
        ('[priors]\nr = { dist = "lognormal", median = nan, log_sd = 1 }', r"\[priors\] r: median"),
        (
            '[priors]\nr = { dist = "lognormal", median = 0.1, log_sd = 0.1, lower = 5 }',
            "next to no probability",
        ),
        ('[priors]\nr = { dist = "lognorm", median = 1, log_sd = 1 }', 'Did you mean "lognormal"'),
        ('[priors]\nK = { dist = "loguniform", lower = 500, upper = 50 }', "must be below upper"),
        ('[priors]\nK = { dist = "loguniform", lower = 0, upper = 50 }', "lower bound above zero"),
        ('[priors]\nK = { dist = "flat" }', "needs an upper bound"),
        ('[priors]\nK = { dist = "loguniform", lower = 1, upper = 20 }', "K .* cannot supply the catches"),
        ('[priors]\nK = { dist = "lognormal", median = 0.3, log_sd = 0.5, upper = 1000 }', "cannot supply"),
        ("[priors]\ninitial_depletion = 90", "Is it a percentage"),
        ("[priors]\nobservation_variance = 0", "cannot be fixed at 0"),
        ("[priors]\nK = 10", "cannot supply the catches"),
        ("[priors]\nprocess_variance = 0", "cannot be fixed at 0"),
        ("[priors]\nr = true", "is not a prior"),
        ("[options]\nusecv = true", 'Did you mean "use_cv"'),
        ("[options]\nuse_cv = true", "has no CV or standard error for survey a 1990-2001"),
        ('[sampler]\nmethod = "gibbs"', 'no method "gibbs"'),
        ("[sampler]\ndraws = 10000000", "over the limit"),
        ("[projection]\ntacs = [-1]", r"\[projection\] tacs has -1"),
        ("[prior]\nr = 1", 'Did you mean "priors"'),
        ('[runs.a]\ndata.drop_series = ["x"]', 'run a: .*no series "x"'),
        ('[runs.a]\nmodel = "statespace"', 'Did you mean "state_space"'),
        ('[runs."../a"]\nseed = 2', "cannot name a file"),
        ("[runs.Base]\nseed = 2", "is taken"),
        ("r = = 1", "not valid TOML.*line 6"),
    ],
)
def test_a_bad_scenario_is_refused(tmp_path, extra, message):
    with pytest.raises(assess.InputError, match=f"^stock.toml.*{message}"):
        load(tmp_path, extra)


def test_a_windows_file_is_read(tmp_path):
    path = write_scenario(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "catch.csv").rename(tmp_path / "data" / "new.csv")
    path.write_bytes(
        path.read_text().replace("catch.csv", r"data\new.csv").replace("\n", "\r\n").encode("utf-8-sig")
    )
    assert len(assess.load_scenario(path).runs["base"].stock.catch) == 12


def test_a_run_with_another_model_or_sampler_says_what_it_did_not_inherit(tmp_path):
    base = "[priors]\nr = 0.3\nq = 0.01\n[options]\nadded_sd = 0.1\n[sampler]\ntune = 500\n"
    run = load(tmp_path, base + '[runs.a]\nmodel = "bsp"\nsampler.method = "sir"').runs["a"]
    assert run.priors["r"] == 0.3
    assert '"options.added_sd", "priors.q", "sampler.tune"' in run.notices[-1]
