"""Doing what a refusal says."""

import re
import tomllib

import assess
from assess.scenario.changes import merge


def lines_in(problem):
    """The lines of a scenario that a message offers."""
    return re.findall(
        r"(?m)(?:^|as in:? )((?:columns\.\S.*?|series|fleets|zeros|\w+_year|\w+_catch(?:es)?) = .*)$",
        str(problem),
    )


def cure_in(problem):
    """Every role that it proposes, or else its first choice."""
    lines = lines_in(problem)
    return tomllib.loads("\n".join([line for line in lines if line.startswith("columns.")] or lines[:1]))


def cured(catch, indices, **settings):
    """The stock, once each refusal's lines have been added."""
    while True:
        try:
            return assess.read_stock(catch, indices, **settings)
        except assess.InputError as problem:
            if settings == (settings := merge(settings, cure_in(problem))):
                raise
