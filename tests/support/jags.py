"""The state-space models in JAGS, written from the equations and sharing no code with the product."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

needs_jags = pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")

BURN_IN = 5000
MODEL = """model {{
  {priors}
  P[1] ~ dlnorm(log(initial_depletion), 1 / process_variance)
  for (t in 1:years) {{ expected[t] <- max({step} - catch[t] / K, {floor}) }}
  {process}
  for (i in 1:length(index)) {{
    index[i] ~ dlnorm(log(q[series[i]] * K * P[year[i]]), 1 / (observation_variance[series[i]] + known[i]))
  }}
  {penalties}
  {reference_points}
  depletion_next <- expected[years]
  B_next <- K * depletion_next
}}"""
INDEPENDENT = "for (t in 2:years) { P[t] ~ dlnorm(log(expected[t - 1]), 1 / process_variance) }"
AUTOCORRELATED = """error[1] <- log(P[1] / initial_depletion)
  for (t in 2:years) {
    P[t] ~ dlnorm(log(expected[t - 1]) + rho * error[t - 1], 1 / (process_variance * (1 - rho^2)))
    error[t] <- log(P[t] / expected[t - 1])
  }"""
JABBA_PENALTIES = """
  for (t in 1:years) { zero[t] ~ dnorm(max(log(0.02 / P[t]), log(P[t] / 1.3), 0), 1000) }
  zero[years + 1] ~ dnorm(max(log(sqrt(process_variance) / 0.2), 0), 1000)
  for (j in 1:max(series)) { zero[years + 1 + j] ~ dnorm(max(log(observation_variance[j]) / 2, 0), 1000) }"""
DYNAMICS = {
    "state_space": {
        "step": "P[t] + r / (m - 1) * P[t] * (1 - P[t]^(m - 1))",
        "reference_points": "B_MSY <- K * m^(1 / (1 - m))\nMSY <- r / m * B_MSY\n"
        "mean_F_over_FMSY <- mean(catch[fished] / P[fished]) / K / (r / m)",
    },
    "lrsg": {
        "step": "s * P[t] + (1 - s) * P[lagged[t]] / (a + (1 - a) * P[lagged[t]])",
        "reference_points": "a <- (1 - z) / (4 * z)\nB_MSY <- K * sqrt(a) / (1 + sqrt(a))\n"
        "MSY <- B_MSY * (s - 1 + (1 - s) / (a + (1 - a) * B_MSY / K))",
    },
}


def _prior(name, prior):
    if name in ("MSY", "mean_F_over_FMSY"):  # as one more observation
        return f"log_{name} ~ dnorm(log({name}), {prior.params['log_sd'] ** -2})"
    if isinstance(prior, float):
        return f"{name} <- {prior}"
    p, raw = prior.params, "raw_" + name
    lower, upper = max(prior.lower, 1e-30), min(prior.upper, 1e30)
    cut = prior.lower > 0 or prior.upper < np.inf
    match prior.dist:
        case "uniform" | "flat":
            return f"{name} ~ dunif({lower}, {min(upper, 1000) if prior.dist == 'flat' else upper})"
        case "loguniform" | "flat_log":
            return f"{raw} ~ dunif({np.log(lower)}, {np.log(upper)})\n{name} <- exp({raw})"
        case "lognormal":
            return (
                f"{name} ~ dlnorm({np.log(p['median'])}, {p['log_sd'] ** -2})" + f" T({lower}, {upper})" * cut
            )
        case "beta":
            return f"{name} ~ dbeta({p['alpha']}, {p['beta']})"
        case "inverse_gamma":
            limits = f" T({1 / upper}, {1 / lower})" * cut
            return f"{raw} ~ dgamma({p['shape']}, {p['scale']}){limits}\n{name} <- 1 / {raw}"
    raise NotImplementedError(prior.dist)


def _r_values(values):
    return "\n".join(
        f"{name} <- c({', '.join(map(repr, np.ravel(v).tolist()))})" for name, v in values.items()
    )


def _write_model(folder, run):
    data, per_series = run.stock.without_unused().arrays(), ("q", "observation_variance")
    priors = [_prior(name, prior) for name, prior in run.priors.items() if name not in per_series]
    priors += [
        f"for (j in 1:{len(data.indices.series)}) {{ {_prior(f'{name}[j]', run.priors[name])} }}"
        for name in per_series
    ]
    years, is_jabba = len(data.years), getattr(run.options, "jabba", False)
    variant = (
        {"floor": 0.001, "penalties": JABBA_PENALTIES} if is_jabba else {"floor": 0.0001, "penalties": ""}
    )
    variant["process"] = AUTOCORRELATED if run.options.ar1 else INDEPENDENT
    (folder / "model.bug").write_text(
        MODEL.format(priors="\n".join(priors), **variant, **DYNAMICS[run.model.name])
    )
    values = {
        "years": years,
        "catch": data.catch,
        "index": data.indices.values,
        "series": data.indices.series_of + 1,
    }
    values |= {"year": data.indices.year_of + 1, "known": replace(run.model, data=data).index.known_variance}
    values["lagged"] = np.maximum(np.arange(years) - getattr(run.options, "lag", 0), 0) + 1
    values |= {"zero": np.zeros(years + 1 + len(data.indices.series))} if is_jabba else {}
    peak = getattr(run.options, "bmsy_over_k", 0.5)
    values["m"] = round(brentq(lambda m: m ** (1 / (1 - m)) - peak, 1.001, 10), 9)
    values["fished"] = np.flatnonzero(data.catch)[-30:] + 1
    for name in {"MSY", "mean_F_over_FMSY"} & set(run.priors):
        values[f"log_{name}"] = np.log(run.priors[name].params["median"])
    (folder / "data.R").write_text(_r_values(values))


def _start_chain(folder, run, chain, iterations, thin):
    """From the report's starting values, with a K that can bear the catches."""
    data, K = run.stock.without_unused().arrays(), float(run.priors["K"].quantile(0.9))
    start = {"P": np.full(len(data.years), chain / 2), "`.RNG.seed`": chain}
    start |= {"raw_K": np.log(K)} if run.priors["K"].dist == "loguniform" else {"K": K}
    if run.priors["q"].dist == "flat":
        start["q"] = (
            np.bincount(data.indices.series_of, data.indices.values) / data.indices.counts / (K * chain / 2)
        )
        start["raw_observation_variance"] = np.full(len(data.indices.series), 100.0)
    (folder / f"start{chain}.R").write_text(_r_values(start) + '\n`.RNG.name` <- "base::Mersenne-Twister"')
    script = [
        'model in "model.bug"',
        'data in "data.R"',
        "compile",
        f'parameters in "start{chain}.R"',
        "initialize",
    ]
    script += [f"update {BURN_IN}", *(f"monitor {name}, thin({thin})" for name in quantities(run))]
    script += [f"update {iterations}", f"coda *, stem(c{chain})"]
    (folder / f"script{chain}").write_text("\n".join(script) + "\n")
    return subprocess.Popen(
        ["jags", f"script{chain}"], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def quantities(run):
    return ["K", *run.model.dynamics.parameters, "MSY", "B_MSY", "B_next", "depletion_next"]


def fit_in_jags(run, iterations, thin=5):
    """The mean, SD and ESS of the main quantities, from two chains that run side by side."""
    import arviz as az

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_model(folder, run)
        said = [p.communicate()[0] for p in [_start_chain(folder, run, c, iterations, thin) for c in (1, 2)]]
        assert (folder / "c1chain1.txt").exists() and (folder / "c2chain1.txt").exists(), said
        order = [line.split()[0] for line in (folder / "c1index.txt").read_text().splitlines()]
        draws = np.stack(
            [np.loadtxt(folder / f"c{c}chain1.txt")[:, 1].reshape(len(order), -1) for c in (1, 2)], axis=1
        )
    rows = [{"mean": values.mean(), "sd": values.std(), "ess": float(az.ess(values))} for values in draws]
    return pd.DataFrame(rows, index=order)
