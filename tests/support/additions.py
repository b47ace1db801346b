"""Ordinary things that a user adds to a model. Each takes three unbounded parameters, so some points are invalid."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

REALS, POSITIVES, SHARES = np.array([0.3, -1.2, 2.5]), np.array([0.3, 1.2, 2.5]), np.array([0.2, 0.5, 0.9])
COUNTS, PAIRS = np.array([0, 2, 5]), np.array([[0.3, -1.0], [1.2, 0.4]])


def seen(family, values, *parameters, **named):
    return family("y", *parameters, **named, observed=values)


def covariance(a, b, c):
    return pt.stack([[a, c / 2], [c / 2, b]])


def potential(expression):
    return lambda a, b, c: pm.Potential("y", expression(pt.stack([a, b, c])).sum())


def correlated(a, b, c):
    root, *_ = pm.LKJCholeskyCov("root", n=2, eta=2, sd_dist=pm.Exponential.dist(1))
    seen(pm.MvNormal, PAIRS, mu=pt.stack([a, b]), chol=root)


def normals(a, b, c):
    return [pm.Normal.dist(a, b), pm.Normal.dist(0, c)]


NATIVE = {
    "Normal": lambda a, b, c: seen(pm.Normal, REALS, a, b),
    "Normal by precision": lambda a, b, c: seen(pm.Normal, REALS, a, tau=b),
    "StudentT": lambda a, b, c: seen(pm.StudentT, REALS, nu=a, mu=c, sigma=b),
    "HalfStudentT": lambda a, b, c: seen(pm.HalfStudentT, POSITIVES, nu=a, sigma=b),
    "SkewNormal": lambda a, b, c: seen(pm.SkewNormal, REALS, mu=a, sigma=b, alpha=c),
    "LogNormal": lambda a, b, c: seen(pm.LogNormal, POSITIVES, a, b),
    "LogitNormal": lambda a, b, c: seen(pm.LogitNormal, SHARES, a, b),
    "Gamma": lambda a, b, c: seen(pm.Gamma, POSITIVES, a, b),
    "Gamma by mean": lambda a, b, c: seen(pm.Gamma, POSITIVES, mu=a, sigma=b),
    "InverseGamma": lambda a, b, c: seen(pm.InverseGamma, POSITIVES, a, b),
    "Beta": lambda a, b, c: seen(pm.Beta, SHARES, a, b),
    "Kumaraswamy": lambda a, b, c: seen(pm.Kumaraswamy, SHARES, a, b),
    "Exponential": lambda a, b, c: seen(pm.Exponential, POSITIVES, a),
    "Weibull": lambda a, b, c: seen(pm.Weibull, POSITIVES, a, b),
    "Wald": lambda a, b, c: seen(pm.Wald, POSITIVES, a, b),
    "Pareto": lambda a, b, c: seen(pm.Pareto, POSITIVES + 1, a, b),
    "Cauchy": lambda a, b, c: seen(pm.Cauchy, REALS, a, b),
    "Laplace": lambda a, b, c: seen(pm.Laplace, REALS, a, b),
    "AsymmetricLaplace": lambda a, b, c: seen(pm.AsymmetricLaplace, REALS, kappa=a, b=b, mu=c),
    "Logistic": lambda a, b, c: seen(pm.Logistic, REALS, a, b),
    "Gumbel": lambda a, b, c: seen(pm.Gumbel, REALS, a, b),
    "ExGaussian": lambda a, b, c: seen(pm.ExGaussian, REALS, mu=a, sigma=b, nu=c),
    "VonMises": lambda a, b, c: seen(pm.VonMises, REALS, a, b),
    "Uniform": lambda a, b, c: seen(pm.Uniform, SHARES, a - 1, b),
    "Triangular": lambda a, b, c: seen(pm.Triangular, SHARES, lower=-a, c=0.4, upper=b + 0.5),
    "Poisson": lambda a, b, c: seen(pm.Poisson, COUNTS, a),
    "Binomial": lambda a, b, c: seen(pm.Binomial, COUNTS, 6, a / 2),
    "Bernoulli": lambda a, b, c: seen(pm.Bernoulli, [0, 1], logit_p=a),
    "BetaBinomial": lambda a, b, c: seen(pm.BetaBinomial, COUNTS, n=6, alpha=a, beta=b),
    "NegativeBinomial": lambda a, b, c: seen(pm.NegativeBinomial, COUNTS, mu=a, alpha=b),
    "Geometric": lambda a, b, c: seen(pm.Geometric, COUNTS + 1, a / 2),
    "Categorical": lambda a, b, c: seen(pm.Categorical, [0, 2], logit_p=pt.stack([a, b, c])),
    "OrderedLogistic": lambda a, b, c: seen(
        pm.OrderedLogistic, [0, 1, 2], eta=a, cutpoints=pt.stack([b - 1, c])
    ),
    "OrderedProbit": lambda a, b, c: seen(pm.OrderedProbit, [0, 1, 2], eta=a, cutpoints=pt.stack([b - 1, c])),
    "Multinomial": lambda a, b, c: seen(
        pm.Multinomial, COUNTS, 7, pt.special.softmax(pt.stack([a, b, c]), axis=0)
    ),
    "DirichletMultinomial": lambda a, b, c: seen(pm.DirichletMultinomial, COUNTS, 7, pt.stack([a, b, c])),
    "Dirichlet": lambda a, b, c: seen(pm.Dirichlet, [0.2, 0.3, 0.5], pt.stack([a, b, c])),
    "free Dirichlet": lambda a, b, c: pm.Dirichlet("y", pt.stack([a, b, c])),
    "free Beta": lambda a, b, c: pm.Beta("y", a, b),
    "free TruncatedNormal": lambda a, b, c: pm.TruncatedNormal("y", a, b, lower=0, upper=3),
    "ZeroSumNormal": lambda a, b, c: pm.ZeroSumNormal("y", a, shape=3),
    "ordered": lambda a, b, c: pm.Normal(
        "y", a, b, shape=3, transform=pm.distributions.transforms.ordered, initval=[0, 1, 2]
    ),
    "GaussianRandomWalk": lambda a, b, c: pm.GaussianRandomWalk(
        "y", a, b, init_dist=pm.Normal.dist(), steps=3
    ),
    "AR": lambda a, b, c: seen(pm.AR, REALS, rho=[a], sigma=b, init_dist=pm.Normal.dist()),
    "Mixture": lambda a, b, c: seen(pm.Mixture, REALS, [0.3, 0.7], normals(a, b, c)),
    "Mixture with free weights": lambda a, b, c: seen(
        pm.Mixture, REALS, pm.Dirichlet("w", [2, 2]), normals(a, b, c)
    ),
    "NormalMixture": lambda a, b, c: seen(pm.NormalMixture, REALS, [0.3, 0.7], pt.stack([a, c]), b),
    "ZeroInflatedPoisson": lambda a, b, c: seen(pm.ZeroInflatedPoisson, COUNTS, a / 2, b),
    "ZeroInflatedNegativeBinomial": lambda a, b, c: seen(
        pm.ZeroInflatedNegativeBinomial, COUNTS, a / 2, b, c
    ),
    "HurdleGamma": lambda a, b, c: seen(pm.HurdleGamma, [0, 1.5], a / 2, b, c),
    "HurdleLogNormal": lambda a, b, c: seen(pm.HurdleLogNormal, [0, 1.5], a / 2, b, c),
    "TruncatedNormal": lambda a, b, c: seen(pm.TruncatedNormal, POSITIVES, a, b, lower=0, upper=3),
    "truncated LogNormal": lambda a, b, c: seen(pm.Truncated, POSITIVES, pm.LogNormal.dist(a, b), upper=3),
    "truncated Gamma": lambda a, b, c: seen(pm.Truncated, POSITIVES, pm.Gamma.dist(a, b), lower=0.1, upper=3),
    "truncated Poisson": lambda a, b, c: seen(pm.Truncated, COUNTS + 1, pm.Poisson.dist(a), lower=1),
    "censored Normal": lambda a, b, c: seen(pm.Censored, REALS, pm.Normal.dist(a, b), lower=-1.2, upper=2.5),
    "censored Weibull": lambda a, b, c: seen(
        pm.Censored, POSITIVES, pm.Weibull.dist(a, b), lower=None, upper=2.5
    ),
    "censored StudentT": lambda a, b, c: seen(
        pm.Censored, REALS, pm.StudentT.dist(nu=a, mu=c, sigma=b), lower=-1.2, upper=None
    ),
    "MvNormal": lambda a, b, c: seen(pm.MvNormal, PAIRS, mu=pt.stack([a, b]), cov=np.eye(2) + 0.5),
    "MvNormal with a free covariance": lambda a, b, c: seen(
        pm.MvNormal, PAIRS, mu=0, cov=covariance(a, b, c)
    ),
    "MvNormal by precision": lambda a, b, c: seen(pm.MvNormal, PAIRS, mu=0, tau=covariance(a, b, c)),
    "MvStudentT": lambda a, b, c: seen(pm.MvStudentT, PAIRS, nu=4, mu=0, scale=covariance(a, b, c)),
    "LKJCholeskyCov": correlated,
    "hyperbolic": potential(
        lambda x: pt.tanh(x) + pt.sinh(x) / pt.cosh(2 * x) + pt.arcsinh(x) + pt.arctanh(x / 3)
    ),
    "circular": potential(
        lambda x: pt.sin(x) * pt.cos(2 * x) + pt.tan(x / 3) + pt.arctan(x) + pt.arctan2(x, x[0] + 1)
    ),
    "inverse circular": potential(lambda x: pt.arcsin(x / 3) * pt.arccos(x / 4) + pt.arccosh(x + 1)),
    "other logs": potential(lambda x: pt.log10(x) + pt.log2(x) + pt.exp2(x) + pt.logaddexp(x, 1)),
    "error functions": potential(lambda x: pt.erf(x) + pt.log(pt.erfc(x)) + pt.erfcx(20 * x**2)),
    "probit": potential(lambda x: pm.math.probit(x / 3) + pm.math.invprobit(x) + pt.erfinv(x / 4)),
    "logit": potential(lambda x: pm.math.logit(x / 3) + pm.math.invlogit(x)),
    "clip and sign": potential(lambda x: pt.clip(x, 0.5, x[0] + 1) * pt.sign(x)),
    "rounding": potential(
        lambda x: x * (pt.floor(x) + pt.ceil(x) + pt.round(x) + x.astype("int64")) + x % 0.7 + x // 2
    ),
    "tests for numbers": potential(
        lambda x: pt.switch(pt.isnan(pt.log(x)) | pt.isinf(1 / pt.maximum(x, 0)), 0, x)
    ),
    "logsumexp": potential(lambda x: pm.math.logsumexp(x) + pt.special.log_softmax(x, axis=0)),
    "running product": potential(lambda x: pt.cumprod(x) + pt.diff(x).sum() + x.std()),
    "matrices": potential(lambda x: pt.outer(x, x) @ x + pt.diag(pt.outer(x, x)) + pt.diag(x).sum(axis=0)),
    "gammaln far below zero": potential(lambda x: pt.gammaln(-7 * x - 9)),
    "a count of conditions": potential(lambda x: x * (x > 1).sum()),
}
# With the word that the user is told.
FALLING_BACK = {
    "Sort": potential(lambda x: pt.sort(x) * np.arange(3)),
    "Argmax": potential(lambda x: x[pt.argmax(x)]),
    "Det": potential(lambda x: pt.linalg.det(pt.outer(x, x) + np.eye(3))),
    "Psi": potential(lambda x: pt.psi(x**2 + 1)),
}


def model_with(addition):
    with pm.Model() as model:
        addition(*(pm.Normal(name, 1, 1) for name in "abc"))
    return model
