"""The analyst's names and instructions, put for a panel."""

import pytest

from assess.report.text.plain_words import changes_in_words, finding_and_cure, plain


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (
            "lognormal (median 2.246e+04, log_sd 0.8325546111576977)",
            "lognormal (median 22,460, log SD 0.8326)",
        ),
        ("flat_log for q[north]", "flat on the log scale for q (north)"),
        ('"my_survey" in catch_2020.csv', '"my_survey" in catch_2020.csv'),
    ],
)
def test_our_names_become_words_and_the_users_stay(written, read):
    assert plain(written) == read


def test_a_notice_is_parted_into_its_finding_and_its_cure():
    remedy = 'B_over_BMSY rests on "survey no. 2". Leave it out. See [data] drop_series. The fit is poor.'
    assert finding_and_cure(remedy) == (
        'B/Bmsy rests on "survey no. 2". The fit is poor.',
        "Leave it out. See [data] drop_series.",
    )


def test_a_runs_changes_are_told_without_keys():
    lines = [
        'priors.r = { dist = "lognormal", median = 0.2 }',
        "priors.K = 100",
        'data.drop_series = ["a_b"]',
    ]
    assert changes_in_words(lines) == (
        'Prior on r: lognormal (median 0.2); prior on K: fixed at 100; series left out: "a_b"'
    )


@pytest.mark.parametrize(
    ("notice", "read"),
    [
        (
            "Both are fitted, as [data] series lists them.",
            "Both are fitted, as the setting for series lists them.",
        ),
        ("[options] break_year is not used.", "The setting for break year is not used."),
        ("[data] names no effort table. Add one.", "The scenario names no effort table."),
    ],
)
def test_a_finding_that_names_a_key_still_reaches_the_reader(notice, read):
    assert finding_and_cure(notice)[0] == read
