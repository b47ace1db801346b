"""The state-space models in JAGS, written from the equations and sharing no code with the product."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

needs_jags = pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")

MODEL = """model {{
  {priors}
  P[1] ~ dlnorm(log(initial_depletion), 1 / process_variance)
  for (t in 1:years) {{ expected[t] <- max({step} - catch[t] / K, 0.0001) }}
  for (t in 2:years) {{ P[t] ~ dlnorm(log(expected[t - 1]), 1 / process_variance) }}
  for (i in 1:length(index)) {{
    index[i] ~ dlnorm(log(q[series[i]] * K * P[year[i]]), 1 / (observation_variance[series[i]] + known[i]))
  }}
  {reference_points}
  depletion_next <- expected[years]
  B_next <- K * depletion_next
}}"""
DYNAMICS = {
    "state_space": {
        "step": "P[t] + r * P[t] * (1 - P[t])",
        "reference_points": "MSY <- r * K / 4\nB_MSY <- K / 2",
    },
    "lrsg": {
        "step": "s * P[t] + (1 - s) * P[lagged[t]] / (a + (1 - a) * P[lagged[t]])",
        "reference_points": "a <- (1 - z) / (4 * z)\nB_MSY <- K * sqrt(a) / (1 + sqrt(a))\n"
        "MSY <- B_MSY * (s - 1 + (1 - s) / (a + (1 - a) * B_MSY / K))",
    },
}


def _prior(name, prior):
    p, raw = prior.params, "raw_" + name
    lower, upper = max(prior.lower, 1e-30), min(prior.upper, 1e30)
    cut = prior.lower > 0 or prior.upper < np.inf
    match prior.dist:
        case "uniform":
            return f"{name} ~ dunif({lower}, {upper})"
        case "loguniform" | "flat_log":
            return f"{raw} ~ dunif({np.log(lower)}, {np.log(upper)})\n{name} <- exp({raw})"
        case "lognormal":
            return (
                f"{name} ~ dlnorm({np.log(p['median'])}, {p['log_sd'] ** -2})" + f" T({lower}, {upper})" * cut
            )
        case "inverse_gamma":
            limits = f" T({1 / upper}, {1 / lower})" * cut
            return f"{raw} ~ dgamma({p['shape']}, {p['scale']}){limits}\n{name} <- 1 / {raw}"
    raise NotImplementedError(prior.dist)


def _r_values(values):
    return "\n".join(
        f"{name} <- c({', '.join(map(repr, np.ravel(v).tolist()))})" for name, v in values.items()
    )


def _write_files(folder, run, iterations, names):
    data, per_series = run.stock.without_unused().arrays(), ("q", "observation_variance")
    priors = [_prior(name, prior) for name, prior in run.priors.items() if name not in per_series]
    priors += [
        f"for (j in 1:{len(data.series)}) {{ {_prior(f'{name}[j]', run.priors[name])} }}"
        for name in per_series
    ]
    (folder / "model.bug").write_text(MODEL.format(priors="\n".join(priors), **DYNAMICS[run.model.name]))
    years = len(data.years)
    values = {"years": years, "catch": data.catch, "index": data.index, "series": data.series_of + 1}
    values |= {"year": data.year_of + 1, "known": run.options.known_variance(data)}
    values["lagged"] = np.maximum(np.arange(years) - getattr(run.options, "lag", 0), 0) + 1
    (folder / "data.R").write_text(_r_values(values))
    script = ['model in "model.bug"', 'data in "data.R"', "compile, nchains(2)"]
    for chain, level in (
        (1, 0.5),
        (2, 1.0),
    ):  # the report's starting values, with a K that can bear the catches
        K = float(run.priors["K"].quantile(0.9))
        start = {"P": np.full(years, level), "`.RNG.seed`": chain}
        start |= {"raw_K": np.log(K)} if run.priors["K"].dist == "loguniform" else {"K": K}
        (folder / f"start{chain}.R").write_text(
            _r_values(start) + '\n`.RNG.name` <- "base::Mersenne-Twister"'
        )
        script.append(f'parameters in "start{chain}.R", chain({chain})')
    script += [
        "initialize",
        "update 5000",
        *(f"monitor {name}, thin(5)" for name in names),
        f"update {iterations}",
        "coda *",
    ]
    (folder / "script").write_text("\n".join(script) + "\n")


def fit_in_jags(run, iterations):
    """The mean, SD and ESS of the main quantities, from two chains."""
    import arviz as az

    names = ["K", *run.dynamics.parameters, "MSY", "B_MSY", "B_next", "depletion_next"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_files(folder, run, iterations, names)
        ended = subprocess.run(["jags", "script"], cwd=folder, capture_output=True, text=True)
        assert (folder / "CODAchain2.txt").exists(), ended.stdout + ended.stderr
        order = [line.split()[0] for line in (folder / "CODAindex.txt").read_text().splitlines()]
        draws = np.stack(
            [np.loadtxt(folder / f"CODAchain{c}.txt")[:, 1].reshape(len(order), -1) for c in (1, 2)], axis=1
        )
    rows = [{"mean": values.mean(), "sd": values.std(), "ess": float(az.ess(values))} for values in draws]
    return pd.DataFrame(rows, index=order)
