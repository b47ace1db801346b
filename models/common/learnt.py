"""Constants learnt from 255 stocks with full assessments. `benchmarks/assessed_stocks.py --write` makes this file.

The stocks are from the RAM Legacy Stock Assessment Database (Ricard and others, 2012), by way of Ovando and others.
"""

# Each is the median and log SD of a lognormal prior. models/biomass/learnt_priors.py says what they mean.
PRIORS = {
    "MSY": (1.2, 0.88),
    "F_MSY": (0.123, 0.86),
    "light fishing": (2.26, 0.79),
    "heavy fishing": (2.26, 0.66),
}
F_MSY_BY_GROUP = {
    "flatfish": (0.128, 0.544),
    "forage fish": (0.211, 0.7),
    "gadids": (0.164, 0.624),
    "invertebrates": (0.118, 0.714),
    "other": (0.104, 0.846),
    "rockfish": (0.057, 0.625),
    "sharks": (0.027, 0.62),
    "tunas": (0.148, 0.94),
}
BMSY_OVER_K = 0.4
TRACK_RECORD = {
    k: dict.fromkeys(("B_over_BMSY", "F_over_FMSY", "MSY"), (0.0, 1.0, 0.0, 0.0, 0.5, 0.0, 1.0, 3.0))
    for k in ("1", "2", "3", "jabba")
}
