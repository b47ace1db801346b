"""Roles that are declared in [data] columns, and real zeros."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.api import _resolve
from assess.samplers.common.flat import FlatModel, _density
from support import quiet_fit

YEARS = pd.RangeIndex(2001, 2016, name="year")
RNG = np.random.default_rng(0)
CATCH, INDEX, EFFORT = RNG.uniform(20, 90, (3, 15)).round(1)
CVS = RNG.uniform(0.1, 0.4, 15).round(2)
LOG_SES = np.sqrt(np.log(1 + CVS**2))
ERRORS = {"cv": CVS, "log_se": LOG_SES, "se": CVS * INDEX}
MISLEADING = [
    "catch",
    "cpue",
    "effort",
    "cv",
    "se",
    "total",
    "notes",
    "time",
    "TAC",
    "n",
    "series",
    "Age_1",
    "month",
]


@pytest.mark.parametrize("seed", range(40))
def test_a_declared_role_wins_whatever_the_heading_the_order_and_the_case(seed):
    rng, error = np.random.default_rng(seed), list(ERRORS)[seed % 3]
    year, catch, index, effort, spread, other = map(str, rng.choice(MISLEADING, 6, replace=False))
    values = {
        year: YEARS,
        catch: CATCH,
        index: INDEX,
        effort: EFFORT,
        spread: ERRORS[error],
        other: 2 * INDEX + 1,
    }
    table = pd.DataFrame(values).sample(frac=1, axis=1, random_state=seed)
    roles = ["year", "catch", "index", "effort", f"{error} of {index.upper()}", "unused"]
    stock = assess.read_stock(table, table, columns=dict(zip(map(str.swapcase, values), roles, strict=True)))
    found = stock.indices.set_index("series")
    assert (stock.catch.to_dict(), stock.reading.effort) == (
        {catch: dict(zip(YEARS, CATCH, strict=True))},
        (effort,),
    )
    np.testing.assert_allclose(found.loc[index, ["index", "log_se"]].T, [INDEX, LOG_SES])
    assert (list(found.loc[effort, "index"]), len(found)) == (list(EFFORT), 30)


def test_indices_may_come_from_several_files_each_with_its_own_roles(tmp_path):
    pd.DataFrame({"year": YEARS, "x": INDEX, "y": CVS}).to_csv(first := tmp_path / "spring.csv", index=False)
    pd.DataFrame({"year": YEARS, "x": CVS, "y": EFFORT}).to_csv(second := tmp_path / "fall.csv", index=False)
    columns = {"spring.csv": {"x": "index", "y": "cv of x"}, "fall.csv": {"x": "unused", "y": "index"}}
    found = assess.read_stock(pd.Series(CATCH, YEARS), [first, second], columns=columns).indices.set_index(
        "series"
    )
    np.testing.assert_allclose(found.loc["x", ["index", "log_se"]].T, [INDEX, LOG_SES])
    assert (list(found.loc["y", "index"]), found.loc["y", "log_se"].isna().all()) == (list(EFFORT), True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cpeu": "index"}, 'no column "cpeu".*Did you mean "cpue"'),
        ({"cpue": "indx"}, 'Did you mean "index"'),
        ({"cpue": "catch"}, r"is not named in \[data\] catch"),
        ({"cv": "cv of trawl"}, 'has no series "trawl"'),
        ({"other.csv": {"cv": "cv"}}, "is not one of the files"),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(columns, message):
    with pytest.raises(assess.InputError, match=message):
        assess.read_stock(
            pd.Series(CATCH, YEARS), pd.DataFrame({"year": YEARS, "cpue": INDEX, "cv": CVS}), columns=columns
        )


def with_zeros(**settings):
    indices = pd.DataFrame({"year": YEARS, "cpue": INDEX * ~np.isin(YEARS, [2006, 2015])})
    return assess.read_stock(pd.Series(CATCH, YEARS), indices, **settings)


@pytest.mark.parametrize("df", [None, 4])
def test_a_real_zero_has_the_probability_of_lying_below_the_smallest_value(df):
    options = {"student_t": df} if df else {}
    model = _resolve(with_zeros(zeros="real"), {"options": options}).model.build()
    flat, is_zero = FlatModel(model, is_own=True), np.isin(YEARS, [2006, 2015])
    points = flat.centre + np.random.default_rng(1).normal(0, 0.3, (5, len(flat.centre)))
    index = model["index"]
    terms = [model["index_log_median"], model["index_variance"], _density(model, index)]
    log_median, variance, ours = flat.function_of_parameters(terms)(points)
    law = stats.t(df, log_median, np.sqrt(variance)) if df else stats.norm(log_median, np.sqrt(variance))
    seen, below = law.logpdf(np.log(INDEX)) - np.log(INDEX), law.logcdf(np.log(INDEX[~is_zero].min()))
    np.testing.assert_allclose(ours, np.where(is_zero, below, seen))


@pytest.mark.parametrize("model", ["state_space", "continuous_time", "lrsg"])
def test_a_fit_with_real_zeros_is_reviewed_and_drawn(model):
    result = quiet_fit(with_zeros(zeros="real"), model=model, diagnostics={"peels": 2})
    fits = assess.table(result, "index_fits")
    assert list(fits.loc[fits["is_zero"], "year"]) == [2006, 2015]
    assert np.isfinite(result["log_likelihood"]["index"]).all() and assess.plot(result, "index-fits").axes
