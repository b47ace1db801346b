"""Bayesian fish stock assessment on PyMC. docs/python.md describes the names below."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .libraries import mute_compiler_notice

if TYPE_CHECKING:
    from .api import (
        build_model,
        compare_models,
        compare_samplers,
        diagnose,
        evaluate,
        fit,
        plot,
        plot_samplers,
        project,
        run_scenario,
        summarise,
        table,
    )
    from .errors import InputError
    from .results.saved import load, save
    from .runner.loading import load_scenario, read_stock
    from .samplers.sir import sample_sir

# Each name is imported when first used, so that the command line starts without PyMC.
_HOMES = {"InputError": ".errors", "read_stock": ".runner.loading", "load_scenario": ".runner.loading"}
_HOMES |= {"load": ".results.saved", "save": ".results.saved", "sample_sir": ".samplers.sir"}

__all__ = [
    "InputError",
    "build_model",
    "compare_models",
    "compare_samplers",
    "diagnose",
    "evaluate",
    "fit",
    "load",
    "load_scenario",
    "plot",
    "plot_samplers",
    "project",
    "read_stock",
    "run_scenario",
    "sample_sir",
    "save",
    "summarise",
    "table",
]

mute_compiler_notice()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'assess' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".api"), __name__), name)


def __dir__() -> list[str]:
    return __all__
