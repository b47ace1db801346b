"""The words by which people name their columns."""

from .table import without_units, words

CATCH = {"catch", "catches", "landings", "removals", "yield", "harvest"}
OTHER_REMOVALS = {"discard", "discards", "discarded", "bycatch", "dead", "released", "releases"}
OTHER_REMOVALS |= {"unreported", "iuu", "recreational", "rec"}
UNITS = (
    {"t", "mt", "tonnes", "tons"},
    {"kt"},
    {"kg"},
    {"lb", "lbs", "pounds"},
    {"n", "num", "number", "numbers"},
)
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks"}

RATE = {"per", "rate", "rates", "cpue", "lpue", "index", "indices"}
ABUNDANCE = {"survey", "abundance", "biomass", "ssb", "density", "acoustic"}

EFFORT = {"effort", "days", "hours", "hrs", "kwdays", "das", "esfuerzo", "esforço", "aufwand"}
RECORDS = {"sample", "samples", "samplesize", "records", "observations", "stations", "hauls", "tows", "sets"}
RECORDS |= {"trips", "boats", "vessels", "hooks", "fishers", "licences", "licenses"}
RECORDS |= {"samp"}
GEAR = {
    "hooks",
    "pots",
    "traps",
    "nets",
    "trawls",
}  # a count of these is effort, and a fraction their catch rate
# With the largest whole number of each.
CALENDAR = {"season": 4, "quarter": 4, "month": 12, "mes": 12, "mois": 12, "monat": 12, "week": 53}
CALENDAR |= dict.fromkeys(("day", "doy", "time", "timing", "date"), 366) | {"frac": 1}
OTHER_QUANTITIES = {"tac", "quota", "price", "temperature", "temp", "sst", "salinity"}
OTHER_QUANTITIES |= {"mortality", "exploitation", "fbar", "fmsy"}
# These may also be part of a series' name.
LONE_QUANTITIES = {"depth", "length", "lat", "latitude", "lon", "longitude", "dtc", "id", "use", "flag", "ln"}
LIMITS = {"low", "high", "lo", "hi", "min", "max"}
# These add nothing to what a name says, as in "total days at sea" and "no. of hauls".
FILLERS = {
    "n",
    "no",
    "num",
    "number",
    "count",
    "size",
    "of",
    "at",
    "sea",
    "fishing",
    "fished",
    "total",
    "mean",
}
FILLERS |= {"standard", "kw", "per", "year", "yr"}

CV = {"cv"}
LOG_SE = {"se", "logse", "selog", "logsd", "sdlog"}
ERROR_WORDS = {"cv", "cvs", "dev", "stdev", "stderr", "err", "error", "errors", "deviation", "variance"}
ERROR_WORDS |= {
    "lcl",
    "ucl",
    "lci",
    "uci",
    "lwr",
    "upr",
    "stdevfac",
    "uncertainty",
    "precision",
    "rse",
    "pse",
}
# These may also be part of a series' name, as SE is for the south-east and std for standardised.
LOOSE_WORDS = LOG_SE | {"log", "sd", "std", "var", "sigma", "n", "lower", "upper", "ci"}
VALUE_WORDS = {"index", "cpue", "mean", "estimate", "value"}


def error_stem(name: str, common: set[str] = VALUE_WORDS) -> list[str]:
    """What a series' column and that of its errors share."""
    return [word for word in words(without_units(name)) if word not in ERROR_WORDS | LOOSE_WORDS | common]


def is_loose(name: str) -> bool:
    """Survey (SE) has a loose word, and Survey (n/tow) has none."""
    outside = set(words(without_units(name)))
    inside = set(words(name)) - outside
    return bool(outside & LOOSE_WORDS or (inside and inside <= LOOSE_WORDS - {"n"}))
