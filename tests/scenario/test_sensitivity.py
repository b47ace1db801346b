import numpy as np
import pytest

import assess
from assess.scenario.passed_on import without_paths
from support import write_scenario

FLEETS = "year,nets,lines\n" + "".join(f"{1990 + i},{5 + i},{[0, 2, 4, 0][i % 4]}\n" for i in range(12))
PRIORS = '[priors]\nr = { dist = "lognormal", median = 0.3, log_sd = 0.2 }\n'


def load(tmp_path, extra):
    return assess.load_scenario(write_scenario(tmp_path, extra, catch=FLEETS))


def test_sensitivity_changes_one_thing_at_a_time(tmp_path):
    runs = load(
        tmp_path,
        PRIORS
        + """[sensitivity]
        data.drop_series = "each"
        data.series = "each"
        data.drop_fleets = "each"
        data.scale_series = [true]
        data.scale_catch.lines = [2]
        data.fill_catch.lines = ["mean", 1, { mean_of = [1990, 1991] }]
        data.last_year = [1999]
        priors.r.median = [0.1, 0.2]
        model = ["bsp", "lrsg"]""",
    ).runs
    assert len(runs) == 17
    assert runs["drop_series=survey_a"].stock.series == runs["series=survey_b"].stock.series == ["survey b"]
    first_years = {name: run.stock.arrays().catch[:3].tolist() for name, run in runs.items()}
    assert first_years["base"] == [5, 8, 11]
    assert first_years["drop_fleets=nets"] == [0, 2, 4]
    assert first_years["scale_catch.lines=2"] == [5, 10, 15]
    assert [first_years[f"fill_catch.lines={rule}"][0] for rule in ("mean", "1", "1990_1991")] == [8, 6, 7]
    np.testing.assert_allclose(runs["scale_series=true"].stock.indices.groupby("series")["index"].mean(), 1)
    assert runs["last_year=1999"].stock.indices["year"].max() == 1999
    assert runs["r.median=0.1"].priors["r"].params == {"median": 0.1, "log_sd": 0.2}
    assert runs["model=lrsg"].model.name == "lrsg"


def test_a_grid_crosses_values_and_named_runs(tmp_path):
    grid = '[runs.exact]\nmodel = "bsp"\n[grid]\npriors.r.median = [0.1, 0.2, 0.4]\n'
    grid += 'data.series = "each"\nruns = ["base", "exact"]'
    runs = load(tmp_path, PRIORS + grid).runs
    assert len(runs) == 2 + 12
    last = runs["exact+r.median=0.4+series=survey_b"]
    assert (last.model.name, last.priors["r"].params["median"], last.stock.series) == (
        "bsp",
        0.4,
        ["survey b"],
    )


def test_ensemble_weights_become_shares(tmp_path):
    extra = (
        PRIORS
        + '[sensitivity]\npriors.r.median = [0.1, 0.2]\n[ensemble]\nweights = { base = 2, "r.median=*" = 1 }'
    )
    assert load(tmp_path, extra).ensemble == {"base": 0.5, "r.median=0.1": 0.25, "r.median=0.2": 0.25}


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[sensitivity]\npriors.r.median = 0.1", r"\[sensitivity\]: priors.r.median has 0.1. Give a list"),
        ("[sensitivity]\npriors.r.median = [0.1, -1]", "run r.median=-1: .*median is -1"),
        ("[sensitivity]\npriors.r.median = [0.1, 0.1]", "is taken"),
        ('[sensitivity]\ndata.drop_fleets = ["net"]', 'Did you mean "nets"'),
        ('[grid]\nruns = ["x"]\nseed = [1]', 'no run "x"'),
        (
            f"[grid]\nseed = {list(range(200))}\ndata.scale_catch = {list(range(200))}",
            "40,000 runs, over the limit",
        ),
        ('[ensemble]\nruns = ["base", "other"]', '"other", which is not a run'),
        (
            '[sensitivity]\ndata.last_year = [1999]\n[ensemble]\nruns = ["*"]',
            "differ in their last catch year",
        ),
        ("[ensemble]\nweights = { base = 0 }", "greater than 0"),
        ("[sensitivty]\nseed = [1]", 'Did you mean "sensitivity"'),
    ],
)
def test_every_run_is_validated_first(tmp_path, extra, message):
    with pytest.raises(assess.InputError, match=message):
        load(tmp_path, PRIORS + extra)


@pytest.mark.parametrize("key", ["observations", "weights"])
def test_a_list_of_files_by_name_is_passed_on_without_its_folders(key):
    written = {"sensitivity": {"data": {key: {"own": ["/home/me/a.csv", "b.csv"]}}}}
    assert without_paths(written) == {"sensitivity": {"data": {key: {"own": ["a.csv", "b.csv"]}}}}
