"""Draws of a Stock Synthesis history, from its MCMC samples or its covariance matrix."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from mse.errors import InputError
from mse.operating_models.importers.files import File
from mse.operating_models.importers.parsing.ss_report import Report, Table, number

Sample = dict[str, np.ndarray]
"""By the program's label, each draw as a multiple of the best estimate. Draw 0 is 1."""


def from_mcmc(files: Sequence[File], best: Mapping[str, float], count: int) -> Sample:
    """Up to `count` evenly spaced rows of files that have a row for each sample."""
    tables = [_samples(file) for file in files]
    iterations = [table.words("Iter") for table in tables if table.rows]
    if not tables[0].rows:
        return {}
    if any(x != iterations[0] for x in iterations):
        raise InputError(f"{files[0]} and {files[1]} have different iterations. Run -mceval again.")
    rows = np.unique(np.linspace(0, len(iterations[0]) - 1, count).round().astype(int))
    sample = {}
    for table in (table for table in tables if table.rows):
        for label in best.keys() & set(table.columns):
            values = table.numbers(label)[rows]
            if not (values > 0).all():
                line = table.rows[rows[np.argmin(values > 0)]][0]
                raise table.damaged(line, f"has no positive {label}")
            sample[label] = np.append(1, values / best[label])
    return sample


def _samples(file: File) -> Table:
    lines = [(at, line.split()) for at, line in Report(file).after("Iter")]
    table = Table(file, "the samples", lines[0][1] if lines else [], lines[1:])
    if table.rows and len(table.rows[-1][1]) < len(table.rows[0][1]):
        raise table.damaged(table.rows[-1][0], "is short")
    return table


def from_covariance(
    file: File, report: Report, best: Mapping[str, float], steepness: str, count: int, seed: int
) -> Sample:
    """Lognormal about the best estimates, with the logarithms' covariance by the delta method.

    The one labelled `steepness` is normal, within the range that Beverton and Holt's curve allows.
    """
    sds, pairs = _covariance(file, best)
    labels = [label for label in best if sds.get(label, 0) > 0]
    for label in labels:
        if abs(report.value(label, at=1) - sds[label]) > 0.01 * sds[label]:
            raise InputError(
                f"{file} and {report.file} give {label} different standard deviations, so they are "
                "from different runs. Remove the one that is out of date."
            )
    if not labels:
        return {}
    correlation = np.array(
        [[1 if a == b else pairs.get((a, b), np.nan) for a in labels] for b in labels]
    )
    if np.isnan(correlation).any():
        raise InputError(f"{file} lacks some correlations, so it is cut short. Copy it again.")
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -0.01:  # the matrix is singular, so its rounding gives some just below zero
        raise InputError(f"{file} does not hold a valid correlation matrix. Run the model again.")
    root = vectors * np.sqrt(values.clip(0)) @ vectors.T
    normal = np.random.default_rng(seed).standard_normal((count, len(labels))) @ root
    sample = {}
    for label, z in zip(labels, normal.T, strict=True):
        centre, sd = best[label], sds[label]
        if label == steepness:
            low, high = ndtr((np.array([0.2, 1]) - centre) / sd)
            multiples = 1 + sd / centre * ndtri(low + (high - low) * ndtr(z))
        else:
            multiples = np.exp(sd / centre * z)
        sample[label] = np.append(1, multiples)
    return sample


def _covariance(
    file: File, wanted: Mapping[str, float]
) -> tuple[dict[str, float], dict[tuple[str, str], float]]:
    """The standard deviations and the correlations. A run without a Hessian has none."""
    lines = Report(file).after("active-i")
    sds, pairs = {}, {}
    for at, line in lines[1:]:
        *_, first, second, word = ["", "", *line.split()]
        if first in wanted and (second == "_" or second in wanted):
            try:
                value = number(word)
            except ValueError:
                raise InputError(
                    f"{file}, line {at}: {word} is no number. Copy it again."
                ) from None
            if second == "_":
                sds[first] = value
            else:
                pairs[first, second] = pairs[second, first] = value
    return sds, pairs
