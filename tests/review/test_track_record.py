"""The track record, and what the first page says of it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.api import _resolve
from assess.checks.data_sufficiency import would_settle
from assess.report.text.status import stock_evidence, stock_headline
from assess.results.saved import outcome_of
from assess.review.track_record import mixed, track_record, unlike
from support import (
    CATCH,
    EXTERNAL,
    INDICES,
    invoke,
    needs_external_data,
    quiet_fit,
    small_stock,
    write_scenario,
)

COLUMNS = ["q025", "median", "q975"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, without_figures):
    folder = tmp_path_factory.mktemp("record")
    extra = "[runs.own]\npriors.r = 0.3\n[runs.alt]\nseed = 2\n[ensemble]\nweights = { base = 3, alt = 1 }"
    assert invoke("run", write_scenario(folder, extra), "--out", folder, "--jobs", 1).exit_code == 0
    return folder


@pytest.fixture(scope="module")
def outcome(folder):
    return outcome_of(assess.load(folder / "runs" / "base.nc"))


def test_default_runs_and_their_ensemble_have_a_record_and_the_first_page_gives_it(folder):
    table = pd.read_csv(folder / "track_record.csv")
    assert list(table) == ["run", "quantity", *COLUMNS, "p_above_1"]
    assert set(table["run"]) == {"base", "alt", "ensemble"}
    assert table["quantity"].tolist() == ["B_over_BMSY", "F_over_FMSY", "MSY"] * 3
    ratios = table[table["quantity"] != "MSY"]
    assert ((ratios["p_above_1"] > 0.5) == (ratios["median"] > 1)).all()
    page = (folder / "report.html").read_text("utf-8")
    assert "the chance that a full assessment would find" in page
    assert "Ricard" in page


def rows(median, scale):
    law = stats.t(3, np.log(median), scale)
    return pd.DataFrame(
        [["F_over_FMSY", *np.exp(law.ppf([0.025, 0.5, 0.975])), law.sf(0)]],
        columns=["quantity", *COLUMNS, "p_above_1"],
    )


def test_an_ensembles_record_is_the_mixture():
    members = {(0.5, 0.3): 0.75, (2, 0.5): 0.25}
    [row] = mixed([rows(*each) for each in members], list(members.values())).to_dict("records")

    def below(value):
        return sum(
            share * stats.t.cdf(np.log(value / mid) / scale, 3) for (mid, scale), share in members.items()
        )

    assert [below(row[key]) for key in COLUMNS] == pytest.approx([0.025, 0.5, 0.975], abs=1e-4)
    assert row["p_above_1"] == pytest.approx(1 - below(1))


def test_the_record_has_no_units_and_no_fishing_without_a_catch():
    model, spread = _resolve(small_stock(), {}).model, np.random.default_rng(1).lognormal(0, 0.4, 1000)
    draws = {"B_over_BMSY": spread, "F_over_FMSY": 0 * spread, "MSY": spread}
    tonnes, kilos = (track_record(model, draws | {"MSY": spread * unit}) for unit in (1, 1000))
    np.testing.assert_allclose(kilos.loc[2, COLUMNS].tolist(), 1000 * tonnes.loc[2, COLUMNS].astype(float))
    assert not tonnes.loc[1, [*COLUMNS, "p_above_1"]].any()


@pytest.mark.parametrize(
    ("unlike", "ours", "recorded", "words"),
    [
        ([], 0.01, 0.02, "overfishing was very likely not"),
        ([], 0.01, 0.2, "overfishing was probably not"),
        ([], 0.2, 0.01, "overfishing was probably not"),
        ([], 0.99, 0.5, "or whether overfishing was occurring"),
        ([], 0.05, 0.9, "or whether overfishing was occurring"),
        (["priors of its own"], 0.01, 0.5, "overfishing was very likely not"),
    ],
)
def test_the_headline_is_never_more_confident_than_either(outcome, unlike, ours, recorded, words):
    tables = dict(outcome.tables)
    tables["checks"] = tables["checks"].query("status == 'pass'")
    tables["status"] = tables["status"].assign(p_overfishing=ours)
    tables["track_record"] = tables["track_record"].assign(p_above_1=recorded)
    record = outcome.record | {"unlike_the_record": unlike}
    assert words in stock_headline(replace(outcome, record=record, tables=tables))


@pytest.mark.parametrize(
    "settings",
    [
        {"priors": {"r": 0.3}},
        {"model": "bsp"},
        {"model": "lrsg"},
        {"options": {"jabba": True}},
        {"options": {"bmsy_over_k": 0.5}},
    ],
)
def test_another_kind_of_fit_has_no_record_even_if_one_was_saved_with_it(outcome, settings):
    run = _resolve(small_stock(), settings)
    facts = {"settings": run.settings, "unlike_the_record": unlike(run.model, run.assumed_priors)}
    other = replace(outcome, record=outcome.record | facts)
    assert "model's own probabilities" in stock_headline(other).replace(stock_headline(outcome), "")
    assert "track record" not in " ".join(stock_evidence(other))


def test_a_stock_far_above_k_gets_no_very_likely(outcome):
    tables = dict(outcome.tables)
    tables["checks"] = tables["checks"].query("check == 'Biomass above K'").assign(status="warn")
    tables["status"] = tables["status"].assign(p_overfishing=0)
    tables["track_record"] = tables["track_record"].assign(p_above_1=0)
    assert "overfishing was probably not" in stock_headline(replace(outcome, tables=tables))


def test_a_run_says_how_it_is_unlike_those_of_the_record(outcome):
    assert "this one has 2 series and an index in only 12 years" in stock_evidence(outcome)[-1]
    run = _resolve(small_stock(), {"priors": {"q": {"survey b": 0.5}}})
    assert {"a survey of absolute biomass", "priors of its own"} <= set(unlike(run.model, run.assumed_priors))


def test_the_lines_that_would_settle_the_status_can_be_pasted(tmp_path):
    files = {"catch": CATCH, "indices": INDICES.replace("survey b", "your new survey")}
    wanting = would_settle(assess.load_scenario(write_scenario(tmp_path, **files)).base.model)
    assert [re.search("absolute|lengths|earlier", kind)[0] for kind in wanting] == [
        "absolute",
        "lengths",
        "earlier",
    ]
    run = assess.load_scenario(write_scenario(tmp_path, "\n\n".join(wanting.values()), **files)).base
    assert list(would_settle(run.model)) == ["earlier catches"]


@pytest.mark.slow
@needs_external_data
def test_a_collapsed_yellowtail_flounder_is_found_overfished():
    """Officially it is at 0.12 Bmsy. Its index is simulated."""
    records = pd.read_csv(EXTERNAL / "assessed" / "data.csv").query("stock == 'YELLSNEMATL'")
    stock = assess.read_stock(records[["year", "catch"]], records[["year", "index"]].dropna())
    outcome = outcome_of(quiet_fit(stock))
    assert re.search("was (probably|very likely) overfished", stock_headline(outcome))
    assert "may not hold" not in stock_evidence(outcome)[-1]
