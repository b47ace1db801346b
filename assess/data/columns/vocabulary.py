"""The words by which people name their columns.

No such list is ever whole. In a table of results only INDEX, SURVEY and VALUE can make a column an index, and the other
lists merely save a question.
"""

import re
from functools import lru_cache

from ..files.table import without_units, words

CATCH = {"catch", "catches", "landings", "removals", "yield", "harvest", "capture"}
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
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks"}

INDEX = {"index", "indices", "cpue", "lpue", "abundance", "biomass", "ssb", "density"}
SURVEY = {"survey", "acoustic"}  # a bare matrix has such names too
VALUE = {"estimate", "est", "value", "obs", "observed"}  # as the whole of a name
RATE = {"per", "rate", "rates", "cpue", "lpue", "index", "indices"}

EFFORT = {"effort", "days", "nights", "hours", "hrs", "das", "esfuerzo", "esforço", "aufwand"}
RECORDS = {"samp", "sample", "samples", "records", "observations", "stations", "hauls", "tows", "sets"}
RECORDS |= {"trips", "boats", "vessels", "hooks", "fishers"}
GEAR = {"hooks", "pots", "traps", "nets", "trawls"}  # a count of these is effort, and a fraction a catch rate
# With the largest whole number of each.
CALENDAR = {"season": 4, "quarter": 4, "month": 12, "mes": 12, "mois": 12, "monat": 12, "week": 53}
CALENDAR |= dict.fromkeys(("day", "doy", "time", "timing", "date"), 366) | {"frac": 1}
OTHER_QUANTITIES = {
    "tac",
    "quota",
    "price",
    "temperature",
    "temp",
    "sst",
    "mortality",
    "exploitation",
    "fmsy",
}
LONE_QUANTITIES = {"depth", "length", "weight", "lat", "lon", "f"}  # these may also be part of a series' name
LIMITS = {"low", "high", "lo", "hi", "min", "max"}
# These add nothing to what a name says, as in "total days at sea" and "no. of hauls".
FILLERS = {"n", "no", "num", "number", "count", "size", "of", "for", "at", "sea", "fishing", "fished"}
FILLERS |= {"total", "mean", "standard", "kw", "per", "year", "yr"}

ERROR_WORDS = {
    "cv",
    "dev",
    "err",
    "error",
    "errors",
    "deviation",
    "variance",
    "lcl",
    "ucl",
    "lci",
    "uci",
    "lwr",
    "upr",
}
SPREADS = {"se", "sd", "var", "sigma"}
LOGS = {"log", "ln"}
# These may also be part of a series' name, as SE is for the south-east and std for standardised.
LOOSE_WORDS = SPREADS | LOGS | {"std", "n", "lower", "upper", "ci"}

_PIECES = ERROR_WORDS | LOOSE_WORDS | INDEX | RECORDS | EFFORT | FILLERS | LONE_QUANTITIES | {"obs", "fac"}
PIECE = "|".join(
    sorted((piece for piece in _PIECES if len(piece) > 1), key=lambda piece: (-len(piece), piece))
)
# With the letters that are only pieces in such words as ntows, sdev, stdev and rse; and sem, sdi, cvs, sdlogi and obsi.
GLUED = re.compile(rf"(n|st?(?=dev|err)|[rp](?=se))??((?:{PIECE})+)((?<=se|sd|cv)[mis]|(?<=log|obs)i)?")


@lru_cache(maxsize=10_000)
def terms(name: str) -> tuple[str, ...]:
    """A name's words, with those that were run together taken apart: sdlogI, INDEXSE and ntows."""
    found = list[str]()
    for word in words(name.replace("kW", "kw")):
        if (
            len(word) < 25
            and (glued := GLUED.fullmatch(word))
            and "".join(re.findall(PIECE, glued[2])) == glued[2]
        ):
            found += ["n"] * (glued[1] == "n") + re.findall(PIECE, glued[2])
        else:
            found.append(word)
    return tuple(found)


def stem(name: str, common: set[str] = INDEX | VALUE) -> list[str]:
    """What a series' column and that of its errors share."""
    plain_words = ERROR_WORDS | LOOSE_WORDS | AMOUNTS | FILLERS | common | {"i"}
    return [term for term in terms(without_units(name)) if term not in plain_words]


def is_loose(name: str) -> bool:
    """Survey (SE) has a loose word, and Survey (n/tow) has none."""
    outside = set(terms(without_units(name)))
    inside = set(terms(name)) - outside
    return bool(outside & LOOSE_WORDS or (inside and inside <= LOOSE_WORDS - {"n"}))


def names_a_result(name: str) -> bool:
    """An index, a biomass, an estimate, or an amount caught for each unit of something."""
    said = [term for term in terms(name) if not term.isdigit()]
    top, *under = re.split(r"(?i)/|(?<![a-z])per(?![a-z])|rate", name.replace("Per", " per "), maxsplit=1)
    is_catch_rate = (
        under
        and set(terms(top)[-1:]) & (AMOUNTS | CATCH | {"no"})
        and not set(terms(under[0])) & {"yr", "year", "fish"}
    )
    is_value = set(said) & VALUE and not set(said) - VALUE - (AMOUNTS - NUMBERS) - {"i", "mean"}
    return bool(set(said) & INDEX or is_catch_rate or is_value)


def names_an_index(name: str) -> bool:
    return names_a_result(name) or bool(set(terms(name)) & SURVEY)
