"""SAM's likelihood as Nielsen and Berg (2014) state it, with whole covariance matrices.

It shares no code with the package. The Laplace approximation uses a dense Hessian by differences.
"""

import numpy as np
from scipy.stats import multivariate_normal, norm


def joint(states, par, conf, data):
    """`states` is by trial, year and state. Numbers are thousands, and weights kg."""
    ages = len(conf["keyVarLogN"])
    log_n, log_f, key = states[..., :ages], states[..., ages:], np.array(conf["keyLogFsta"][0])
    n, f = np.exp(log_n), np.where(key >= 0, np.exp(log_f[..., key]), 0)
    z = f + data["m"]
    ssb = (n * np.exp(-data["pf"] * f - data["pm"] * data["m"]) * data["w"] * data["mat"]).sum(-1)

    count = log_f.shape[-1]
    sd = np.exp([par["logSdLogFsta"][conf["keyVarF"][0][list(key).index(i)]] for i in range(count)])
    rho = 2 / (1 + np.exp(-2 * par["itrans_rho"][0])) - 1 if conf["corFlag"] else 0
    apart = np.abs(np.arange(count)[:, None] - np.arange(count))
    correlation = np.where(apart, rho if conf["corFlag"] < 2 else rho**apart, 1)
    steps = multivariate_normal(cov=correlation * np.outer(sd, sd))
    total = steps.logpdf(np.diff(log_f, axis=1)).reshape(len(states), -1).sum(1)

    for year in range(1, states.shape[1]):
        alive = n[:, year - 1] * np.exp(-z[:, year - 1])
        parents, recruits = ssb[:, year - conf["minAge"]], n[:, year - 1, 0]
        if code := conf["stockRecruitmentModelCode"]:
            a, b = np.exp(par["rec_loga"][0]), np.exp(par["rec_logb"][0])
            recruits = a * parents * (np.exp(-b * parents) if code == 1 else 1 / (1 + b * parents))
        expected = np.column_stack([recruits, alive[:, :-2], alive[:, -2:].sum(1)])
        sd = np.exp(par["logSdLogN"][conf["keyVarLogN"]])
        total += norm.logpdf(log_n[:, year], np.log(expected), sd).sum(1)

    for fleet, (timing, observed) in enumerate(data["series"]):
        for year, row in enumerate(observed):
            if not len(seen := np.flatnonzero(row > 0)):
                continue
            if timing is None:
                predicted = (n * f / z * (1 - np.exp(-z)))[:, year]
                if (calendar := data["first_year"] + year) in conf["keyScaledYears"]:
                    own = np.array(conf["keyParScaledYA"][conf["keyScaledYears"].index(calendar)])
                    predicted = predicted / np.exp(np.where(own >= 0, par["logScale"][own], 0))
            elif conf["keyBiomassTreat"][fleet] == 0:
                predicted = ssb[:, year, None]
            else:
                predicted = n[:, year] * np.exp(-timing * z[:, year])
                if conf["keyBiomassTreat"][fleet] == 5:
                    predicted = (predicted * data["w"][year]).sum(1, keepdims=True)
                elif conf["maxAgePlusGroup"][fleet]:
                    last = np.flatnonzero((observed > 0).any(0))[-1]
                    predicted[:, last] = predicted[:, last:].sum(1)
            mean = np.log(predicted[:, seen])
            for column, age in enumerate(seen):
                if (power := conf["keyQpow"][fleet][age]) >= 0:
                    mean[:, column] *= np.exp(par["logQpow"][power])
                if (q := conf["keyLogFpar"][fleet][age]) >= 0:
                    mean[:, column] += par["logFpar"][q]
            sd = np.exp(par["logSdLogObs"][np.array(conf["keyVarObs"][fleet])[seen]])
            correlation = np.eye(len(seen))
            if conf["obsCorStruct"][fleet] == "AR":
                gaps = np.exp(par["transfIRARdist"][conf["keyCorObs"][fleet]])
                place = np.append(0, np.cumsum(gaps))[seen]
                correlation = 0.5 ** np.abs(place[:, None] - place)
            errors = multivariate_normal(cov=correlation * np.outer(sd, sd))
            total += errors.logpdf(np.log(row[seen]) - mean)
    return -total


def laplace(states, par, conf, data, step=2e-4):
    """Give the negative log marginal likelihood and the gradient, at the mode `states`."""
    moves = step * np.eye(states.size).reshape(-1, *states.shape)
    rows, columns = np.triu_indices(len(moves))
    hessian = np.zeros((len(moves),) * 2)
    for one, other in (1, 1), (1, -1), (-1, 1), (-1, -1):
        moved = states + one * moves[rows] + other * moves[columns]
        hessian[rows, columns] += one * other * joint(moved, par, conf, data) / (4 * step**2)
    hessian += np.triu(hessian, 1).T
    up, down = (joint(states + x, par, conf, data) for x in (moves / 100, -moves / 100))
    determinant = np.linalg.slogdet(hessian / (2 * np.pi))[1]
    return joint(states[None], par, conf, data)[0] + determinant / 2, (up - down) * 50 / step
