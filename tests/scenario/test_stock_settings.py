"""Priors by series, status priors and the options of the series: what they resolve to, and what is refused."""

import pytest

import assess
from assess.scenario.changes import list_changes
from support import ROOT, copy_folder, write_scenario, write_toml

STATUS = '[[status_priors]]\nyear = {}\nof = "{}"\n{}\n'
LOGNORMAL = 'dist = "lognormal"\nrange = [0.2, 0.6]'
BSP = 'model = "bsp"'


def test_a_run_changes_one_series_prior_and_the_settings_can_be_read_back(tmp_path):
    text = f"""[priors]
q = {{ dist = "loguniform", lower = 1e-4, upper = 1 }}
{STATUS.format(2001, "B_over_BMSY", LOGNORMAL)}
[runs.absolute]
priors.q."survey a" = 0.01
[runs.alone]
priors.q."survey a" = 0.01
data.drop_series = ["survey a"]"""
    runs = assess.load_scenario(write_scenario(tmp_path, text)).runs
    assert runs["absolute"].priors["q[survey a]"] == 0.01
    assert (
        runs["absolute"].priors["q[survey b]"]
        == runs["alone"].priors["q[survey b]"]
        == runs["base"].priors["q"]
    )
    again = write_toml(tmp_path, "\n".join(list_changes(runs["absolute"].settings)), "again.toml")
    assert assess.load_scenario(again).base.priors == runs["absolute"].priors


@pytest.mark.parametrize(
    ("top", "text", "message"),
    [
        ("", '[priors.q.survey]\ndist = "flat"', 'q has "survey", which is not a series'),
        (
            "",
            '[options]\nshared_q = "all"\n[priors.q]\n"survey a" = 1\n"survey b" = 2',
            "makes them share it",
        ),
        ("", '[priors.q."survey a"]\ndist = "lognormal"', r"q\[survey a\]: a lognormal prior takes"),
        (BSP, '[priors.q]\n"survey a" = 1', "takes the best-fitting q"),
        (BSP, "[options]\nstudent_t = 4", "not sound for the bsp model, because"),
        (BSP, '[options]\nq_walk = "all"', "not sound for the bsp model, because"),
        ("", '[options]\ntiming = { "survey a" = 9 }', "timing.survey a has 9"),
        ("", "[options]\ntiming = { survey = 0.5 }", "not a series"),
        ("", "[options]\nq_creep = 2", "less than or equal to 0.5"),
        ("", '[options]\nq_break = { "survey b" = 1993 }', "values on both sides"),
        ("", "[options]\nq_break = 1980", "no series has values both"),
        ("", "[options]\ncatch_cv = { 1995 = 0.1 }", "no CV for 1990"),
        ("", '[options]\neffort_series = ["days"]', r'effort_series: indices.csv has no series "days"'),
        ("", '[options]\neffort_series = ["survey a"]\ntiming = { "survey a" = 0.5 }', "a whole year"),
        ("", "[options]\nprocess_error_from = 2010", "a year before 2001"),
        ("", "[priors]\nq_walk_sd = 0.1", r"Set \[options\] q_walk"),
        ("", STATUS.format(2005, "depletion", LOGNORMAL), "outside the model's years"),
        ("", STATUS.format(1997, "F_over_FMSY", LOGNORMAL), "nothing was caught"),
        ("", STATUS.format(2000, "B", LOGNORMAL), "'depletion', 'B_over_BMSY' or 'F_over_FMSY'"),
        ("", STATUS.format(2000, "depletion", 'dist = "uniform"\nupper = 0.5'), "cannot have limits"),
        ("", STATUS.format(2000, "depletion", 'dist = "normal"\nrange = [20, 60]'), "percentage"),
        ("", STATUS.format(2000, "depletion", LOGNORMAL) * 2, "two priors on B/K in 2000"),
        ("", "[projection]\nices_rule = { limit = 0.6 }", "cannot be above its trigger"),
    ],
)
def test_a_mistake_is_refused_with_its_reason(tmp_path, top, text, message):
    with pytest.raises(assess.InputError, match=message):
        assess.load_scenario(write_scenario(tmp_path, text, top))


def test_catches_alone_need_a_status_prior(tmp_path):
    write_scenario(tmp_path)
    with pytest.raises(assess.InputError, match="needs a status prior"):
        assess.load_scenario(write_toml(tmp_path, 'data.catch = "catch.csv"'))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[runs.a]\noptions.timing = 0.5", "series.NAME.months"),
        ("[runs.a]\noptions.q_creep = 0.02", "constant catchability"),
        ('[runs.a]\noptions.effort_series = ["survey a"]', "no single F"),
        (STATUS.format(1995, "depletion", LOGNORMAL), "cannot be used with the age_structured model"),
    ],
)
def test_the_age_structured_model_says_why_it_cannot(tmp_path, text, message):
    folder = copy_folder(ROOT / "tests/results/formats/v4", tmp_path / "files")
    path = folder / "ages.toml"
    with pytest.raises(assess.InputError, match=message):
        assess.load_scenario(write_toml(folder, f"{path.read_text()}\n{text}"))
