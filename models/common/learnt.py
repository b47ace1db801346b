"""Constants learnt from 255 stocks with full assessments. `benchmarks/assessed_stocks.py --write` makes this file.

The stocks are from the RAM Legacy Stock Assessment Database (Ricard and others, 2012), by way of Ovando and others.
"""

# The median and log SD of lognormal priors. models/biomass/learnt_priors.py says what each means.
PRIORS = {
    "MSY": (1.2, 0.876),
    "F_MSY": (0.124, 0.854),
    "light fishing": (2.23, 0.789),
    "heavy fishing": (2.23, 0.649),
}
F_MSY_BY_GROUP = {
    "flatfish": (0.128, 0.544),
    "forage fish": (0.211, 0.7),
    "gadids": (0.164, 0.595),
    "invertebrates": (0.118, 0.714),
    "other": (0.104, 0.846),
    "rockfish": (0.0573, 0.625),
    "sharks": (0.027, 0.62),
    "tunas": (0.148, 0.94),
}
# From the official B/B_MSY at the start of the records that open with light catches.
BMSY_OVER_K = 0.4
# By quantity, a `Line` of assess/review/track_record.py.
TRACK_RECORD = {
    "B_over_BMSY": (0.0928, 0.773, 0.0, 0.0, 0.16, 1.67, 1.34, 2.74),
    "F_over_FMSY": (0.164, 0.676, 0.401, -1.63, 0.358, 0.711, 1.68, 2.37),
    "MSY": (0.0598, 1.0, 0.0, 0.0, 0.135, 2.21, 1.38, 2.2),
}
