"""More futures for each draw, where the process error leaves the advice uncertain."""

import numpy as np

from assess.models.common.draws import thinned
from assess.projection.advice import SMALL_ERROR, advised_tac, projector
from assess.projection.forward import Projector
from support.closed_loop import small_fit


def test_futures_are_added_until_the_error_is_small_and_that_error_is_true():
    fit = small_fit()
    model, settings = fit.model, fit.run.projection
    # One stock, so that all the error comes from its futures.
    place = np.argsort(fit.draws["B_over_BMSY"])[thinned(len(fit.draws["K"]), 10)[-2]]
    draws = {name: np.repeat(values[[place]], 10, axis=0) for name, values in fit.draws.items()}
    draws |= {"process_sd": np.full(10, 0.15), "rho": np.full(10, 0.5)}
    tac, error = advised_tac(Projector(model, draws, settings, 1), np.inf)
    assert error > SMALL_ERROR * tac
    project = projector(model, draws, settings, 1, np.inf)
    tac, error = advised_tac(project, np.inf)
    assert error <= SMALL_ERROR * tac
    again = [
        advised_tac(Projector(model, draws, settings, seed, project.futures), np.inf) for seed in range(30)
    ]
    tacs, errors = np.transpose(again)
    assert 0.6 < tacs.std(ddof=1) / errors.mean() < 1.4  # three errors of an SD from 30
