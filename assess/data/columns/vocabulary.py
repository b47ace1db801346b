"""The words by which people name their columns. No such list is whole: each only saves a question."""

import re
from functools import lru_cache

from ..files.table import TOTAL, plain, without_units, words

CATCH = {"catch", "catches", "landings", "removals", "yield", "harvest", "capture", "captures", "captura"}
OTHER_REMOVALS = {"discard", "discards", "discarded", "bycatch", "dead", "released", "releases"}
OTHER_REMOVALS |= {"unreported", "iuu", "recreational", "rec"}
NUMBERS = {"n", "num", "number", "numbers"}
UNITS = (
    {"t", "mt", "tonnes", "tons", "metric"},
    {"kt"},
    {"kg", "kilograms"},
    {"lb", "lbs", "pounds"},
    NUMBERS,
)
AMOUNTS = {"fish"}.union(*UNITS)
WEIGHTS = AMOUNTS - NUMBERS
FLEET = {"fleet", "gear", "sector", "fishery", "country", "flag", "metier"}
SERIES_NAMES = {"series", "survey", "name", "fleet", "seriesname", "indexname", "source"}
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks"}

INDEX = {"index", "indices", "cpue", "lpue", "abundance", "biomass", "ssb", "density"}
INDEX |= {"standardized", "standardised"}
RAW = {"nominal", "raw", "unstandardized", "unstandardised"}
SURVEY = {"survey", "acoustic"}  # a bare matrix of series has such names too
VALUE = {"estimate", "est", "value", "obs", "observed"}  # as the whole of a name
RATE = {"per", "rate", "rates", "cpue", "lpue", "index", "indices"}

EFFORT = {"effort", "days", "nights", "hours", "hrs", "das", "esfuerzo", "esforço", "aufwand"}
RECORDS = {"samp", "sample", "samples", "records", "observations", "stations", "hauls", "tows", "sets"}
RECORDS |= {"trips", "boats", "vessels", "hooks", "fishers", "pots", "traps"}
# The parts of a year, with the number of each.
PARTS = {"month": 12, "mes": 12, "mois": 12, "monat": 12, "quarter": 4, "qtr": 4}
SEASONS = {"season", "seas", "semester", "trimester", "half"}
TIMES = {"time", "timing", "frac", "date", *PARTS}
OTHER_QUANTITIES = {"tac", "quota", "price", "temperature", "temp", "sst", "mortality", "exploitation"}
OTHER_QUANTITIES |= {"fmsy", "fmort", "percent", "percentage", "pct", "proportion", "share"}
# These say something only as the whole of a name: "Area 1" may be a fleet, and "Day survey" a series.
LONE_QUANTITIES = {"depth", "length", "weight", "lat", "lon", "f", "e", "eff", "day", "doy", "week", "age"}
LONE_QUANTITIES |= {"sex", "area", "region", "zone", "id", "row", "unit", "fleet", "gear"}
# These add nothing to what a name says, as in "total days at sea" and "no. of hauls".
FILLERS = {"n", "no", "num", "number", "count", "size", "of", "for", "at", "sea", "fishing", "fished"}
FILLERS |= {"total", "mean", "standard", "kw", "per", "year", "yr"}

LOGS = {"log", "ln"}
SPREADS = {"cv", "err", "error", "errors", "dev", "deviation"}
LIMITS = {"variance", "lcl", "ucl", "lci", "uci", "lwr", "upr"}  # errors in a form that has no role
# These may also be part of a series' name, as SE is for the south-east.
LOOSE_SPREADS = {"se", "sd", "sigma"}
LOOSE_LIMITS = {"var", "lower", "upper", "ci", "low", "high", "lo", "hi", "min", "max"}
ABOUT_ERRORS = SPREADS | LIMITS | LOOSE_SPREADS | LOOSE_LIMITS

_PIECES = ABOUT_ERRORS | LOGS | INDEX | RECORDS | EFFORT | FILLERS | {"obs", "fac", "std"}
PIECE = "|".join(sorted((each for each in _PIECES if len(each) > 1), key=lambda each: (-len(each), each)))
# With the letters that are only pieces in such words as ntows, sdev, stdev and rse; and sem, sdi, cvs, sdlogi and obsi.
GLUED = re.compile(rf"(n|st?(?=dev|err)|[rp](?=se))??((?:{PIECE})+)((?<=se|sd|cv)[mis]|(?<=log|obs)i)?")


@lru_cache(maxsize=10_000)
def terms(name: str) -> tuple[str, ...]:
    """Return a name's words, with those that were run together taken apart: sdlogI, INDEXSE and ntows."""
    found = list[str]()
    for word in words(name.replace("kW", "kw")):
        glued = GLUED.fullmatch(word) if len(word) < 25 else None
        if glued and "".join(pieces := re.findall(PIECE, glued[2])) == glued[2]:
            found += (["n"] if glued[1] == "n" else []) + pieces
        else:
            found.append(word)
    return tuple(found)


@lru_cache(maxsize=10_000)
def stem(name: str) -> tuple[str, ...]:
    """Return what the names of a series, of its errors and of its times have in common."""
    common = ABOUT_ERRORS | LOGS | AMOUNTS | FILLERS | INDEX | VALUE | TIMES | {"i", "std", "stdevfac", "fac"}
    return tuple(term for term in terms(without_units(name)) if term not in common)


@lru_cache(maxsize=10_000)
def names_a_result(name: str) -> bool:
    """Return whether it is an index, a biomass, an estimate, or an amount caught for each unit of something."""
    said = {term for term in terms(name) if not term.isdigit()}
    top, *under = re.split(r"(?i)/|(?<![a-z])per(?![a-z])|rate", name.replace("Per", " per "), maxsplit=1)
    is_catch_rate = (
        under
        and set(terms(top)[-1:]) & (AMOUNTS | CATCH | {"no"})
        and not set(terms(under[0])) & {"yr", "year", "fish"}
    )
    is_value = said & VALUE and not said - VALUE - WEIGHTS - {"i", "mean"}
    return bool(said & INDEX or is_catch_rate or is_value)


def names_an_index(name: str) -> bool:
    return names_a_result(name) or bool(set(terms(name)) & SURVEY)


def names_a_total(name: str) -> bool:
    return plain(name) in TOTAL or "total" in words(name) or words(name)[:1] == ["all"]


def names_the_whole_catch(name: str) -> bool:
    return "".join(word for word in words(without_units(name)) if word not in AMOUNTS) in CATCH


def is_percentage(name: str) -> bool:
    return "%" in name or not {"percent", "pct", "pse"}.isdisjoint(words(name))


def without_errors(name: str) -> tuple[str, ...]:
    return tuple(term for term in terms(name) if term not in ABOUT_ERRORS | LOGS)
