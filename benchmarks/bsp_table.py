"""The BSP table of docs/validation.md. The SEDAR rows need data that cannot be redistributed."""

import contextlib
import io

import timing  # noqa: F401

import assess
from support import quiet_fit
from support.bsp_cases import CASES, base_run, expected_means

print("| Stock | Weighting | K | r | Depletion |\n|---|---|---|---|---|")
for case in CASES.itertuples():
    with contextlib.redirect_stdout(io.StringIO()):
        result = quiet_fit(
            base_run(case.scenario), options={"weighting": case.weighting}, sampler={"draws": 50_000}
        )
    K, r, depletion = assess.summarise(result).loc[list(expected_means(case)), "mean"]
    K = f"{K / 1000:.0f}" if case.scenario.startswith("sedar13") else f"{K:.{0 if K > 1000 else 1}f}"
    cells = [
        f"{K} / {case.K:g} / {case.published_K:g}",
        f"{r:.3f} / {case.r:.3f} / {case.published_r:.3f}",
        f"{depletion:.2f} / {case.depletion:.2f} / {case.published_depletion:.2f}",
    ]
    print(f"| {case.scenario} | {case.weighting} | {' | '.join(cells)} |", flush=True)
