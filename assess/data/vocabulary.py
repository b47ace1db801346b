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
CALENDAR = {"time", "timing", "date", "season", "quarter", "month", "week", "day", "doy"}
OTHER_QUANTITIES = {"tac", "quota", "price", "temperature", "temp", "sst", "salinity", "depth", "length"}
OTHER_QUANTITIES |= {"lat", "latitude", "lon", "longitude", "fbar", "fmsy", "dtc", "id", "use", "flag"}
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
FILLERS |= {"standard", "kw", "k", "w"}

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
