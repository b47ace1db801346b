"""`assess compare`: each step is a real fit, and the last is the new run."""

from dataclasses import replace

import pandas as pd
import pytest

import assess
from assess.report.pages.bridge import conclusion
from assess.runner.bridge import _steps
from assess.runner.differences import Inputs, differences, saved_inputs
from support import CATCH, INDICES, NARROW_PRIORS, ROOT, copy_folder, invoke, quiet_fit, slow, write_scenario
from support.continuous import simulated
from support.prose import code_in, printed

pytestmark = pytest.mark.usefixtures("without_figures")

BSP = (
    'model = "bsp"\nprojection.horizons = [5]\nsampler = { method = "sir", proposals = 20000, draws = 2000 }'
)
PRIOR = '[priors]\nr = { dist = "lognormal", median = 0.35, log_sd = 0.2 }'
LATER = {"catch": CATCH.replace("1994,18", "1994,24") + "2002,9\n", "indices": INDICES + "2002,0.8,44\n"}


def ran(folder, extra="", top=BSP, **files):
    assert invoke("run", write_scenario(folder, extra, top, **files), "--out", folder / "out").exit_code == 0
    return folder / "out"


def numbers_of(out):
    summary, advice = pd.read_csv(out / "summary.csv", index_col="quantity"), pd.read_csv(out / "advice.csv")
    return [*summary.loc[["B_over_BMSY", "F_over_FMSY"], "median"], advice["tac"].dropna().iloc[0]]


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return ran(tmp_path_factory.mktemp("old"))


def test_the_bridge_passes_through_each_change_to_the_new_run(old, tmp_path):
    new = ran(tmp_path / "new", f'{PRIOR}\n[options]\nbmsy_over_k = "fox"', **LATER)
    assert invoke("compare", old, new, "--out", tmp_path / "bridge").exit_code == 0
    table = pd.read_csv(tmp_path / "bridge" / "bridge.csv", index_col="change")
    assert list(table.index) == [
        "The old run",
        "Catches revised in 1994",
        "Years of catch",
        'Further years of "survey a", "survey b"',
        "options.bmsy_over_k",
        "priors.K; priors.MSY; priors.mean_F_over_FMSY",  # these defaults follow the catches
        "priors.initial_depletion",
        "priors.r",
    ]
    shown = table[["B_over_BMSY", "F_over_FMSY", "tac"]]
    assert shown.iloc[0].tolist() == numbers_of(old)
    assert shown.iloc[-1].tolist() == numbers_of(new)
    assert table["tac_change"].sum() == pytest.approx(numbers_of(new)[2] - numbers_of(old)[2])

    # A step in the middle is what a user would get by making those changes alone.
    settings = assess.load_scenario(old.parent / "stock.toml").base.settings
    by_hand = assess.load_scenario(write_scenario(tmp_path / "hand", top=BSP, **LATER)).base
    result = assess.fit(by_hand, priors=settings["priors"], options=settings["options"], progress=False)
    median = assess.summarise(result).at["B_over_BMSY", "median"]
    assert shown["B_over_BMSY"].iloc[3] == pytest.approx(median)
    text = printed(tmp_path / "bridge" / "report.html")
    assert "lognormal (median 0.35, log SD 0.2)" in text
    assert code_in(text) == []
    largest = table["step"].iloc[table["tac_change"].abs().argmax()]
    assert 0 < text.index(f"The change that matters most is step {largest} ") < text.index("The old run")
    assert " kg. The units differ, so" in conclusion(table.reset_index(), " t", " kg")[0]


def test_series_come_and_go_and_changes_that_need_each_other_go_together(old, tmp_path):
    indices = INDICES.replace("survey b", "survey c").replace("1991,0.95", "1991,0.7")
    known = "[options]\ndepletion_year = 1999\n[priors]\n"
    known += 'depletion_in_year = { dist = "lognormal", median = 0.5, cv = 0.3 }'
    new = ran(tmp_path, known, indices=indices)
    before, after = (saved_inputs(out / "runs" / "base.nc") for out in (old, new))
    labels, runs = zip(*_steps(before, differences(before, after)), strict=True)
    assert labels[1:4] == (
        'Series "survey a" revised',
        'Series "survey c" added',
        'Series "survey b" removed',
    )
    assert "options.depletion_year" in labels[-1]
    expected = assess.load_scenario(tmp_path / "stock.toml").base
    pd.testing.assert_frame_equal(runs[-1].frames["indices"], expected.frames["indices"], check_like=True)
    assert runs[-1].priors == expected.priors


def test_no_step_from_a_prior_on_k_to_the_learnt_priors_leaves_the_size_free(old, tmp_path):
    second = ran(tmp_path, top=NARROW_PRIORS + BSP)
    before, after = (saved_inputs(out / "runs" / "base.nc") for out in (second, old))
    runs = [run for _, run in _steps(before, differences(before, after))]
    assert all(("MSY" in run.priors) == (run.priors["K"] != runs[0].priors["K"]) for run in runs)
    assert runs[-1].priors == assess.load_scenario(old.parent / "stock.toml").base.priors


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This run did not converge")
def test_seasons_keep_their_intervals_and_a_change_of_fleets_is_seen(tmp_path):
    table = simulated(1, 6, seasons=4, has_effort=True)[1]
    model, effort = {"model": "continuous_time"}, {"effort_series": ["fleet 999"]}
    stock = assess.read_stock(table, table, **model, **effort)
    few = {"chains": 2, "draws": 10, "tune": 20, "retry": False}
    assess.save(quiet_fit(stock, sampler=few, options=effort, **model), tmp_path / "run.nc")
    saved = saved_inputs(tmp_path / "run.nc")
    assert (
        saved.run("").model.data.indices.effort_intervals.tolist()
        == stock.arrays().indices.effort_intervals.tolist()
    )
    renamed = replace(saved, catch=saved.catch.set_axis(["trawl"], axis=1))
    assert [change.subject for change in differences(saved, renamed)] == ["Catches"]


@pytest.mark.parametrize("name", ["stock", slow("ages")])
def test_it_opens_a_folder_of_the_first_release(name, tmp_path):
    files = copy_folder(ROOT / "tests/results/formats/v1", tmp_path / "files")
    (tmp_path / "old" / "runs").mkdir(parents=True)
    (files / f"{name}.nc").rename(tmp_path / "old" / "runs" / "base.nc")
    scenario = files / f"{name}.toml"
    invoke("run", scenario, "--out", tmp_path / "new")
    invoke("compare", tmp_path / "old", tmp_path / "new", "--out", tmp_path / "bridge")
    # The data are the same. The default priors and the chains' length have changed since.
    assert set(pd.read_csv(tmp_path / "bridge" / "changes.csv")["kind"]) <= {"option", "prior", "setting"}
    runs = pd.read_csv(tmp_path / "bridge" / "trajectories.csv")["run"].unique()
    assert (runs[0], runs[-1]) == ("old", "new")


def test_wrong_folders_are_refused(old, tmp_path):
    for arguments, message in (
        ((tmp_path, old), "holds no saved runs"),
        ((old, old, "--out", old), "holds the results of a scenario"),
        ((ROOT / "tests/results/formats/v1/bycatch.nc", old), "Give that of a stock"),
    ):
        ended = invoke("compare", *arguments)
        assert (ended.exit_code, message in ended.output) == (2, True)


def test_effort_is_never_fitted_as_an_index_and_a_model_comes_with_its_sampler(old):
    before = saved_inputs(old / "runs" / "base.nc")
    hooks = before.indices.query("series == 'survey b'").assign(series="hooks")
    options = {"effort_series": ["hooks"], "shared_q": [["survey a", "dropped"]]}
    settings = {**before.settings, "model": "state_space", "options": options, "sampler": {"method": "nuts"}}
    after = Inputs(before.catch.loc[:1999], pd.concat([before.indices, hooks], ignore_index=True), settings)
    runs = dict(_steps(before, differences(before, after)))
    added = runs['Series "hooks" added']
    assert added.options.effort_series == ["hooks"]
    assert added.stock.indices.query("series == 'hooks'")["year"].max() == 1999
    assert (list(runs)[-1], runs["model"].sampler.method) == ("model", "nuts")
    back = [run for _, run in _steps(after, differences(after, before))]
    assert not any("hooks" in run.stock.series and not run.stock.reading.effort for run in back)


def test_a_users_own_word_file_is_not_replaced(old, tmp_path):
    copy_folder(old / "runs", tmp_path / "runs")
    (tmp_path / "report.docx").write_bytes(b"mine")
    assert "Rename, move" in invoke("report", tmp_path).output
    assert (tmp_path / "report.docx").read_bytes() == b"mine"
