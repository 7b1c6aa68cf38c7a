"""The strata of several imputations as one table, whose draws are a mixture of theirs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crjax.api import pooled
from crjax.errors import InputError
from crjax.inference.quantiles import Interval
from crjax.status import Status, worst
from crjax.stratified.joint import Joint

_FEWEST_FROM_EACH = 400


def mixed(joints: Sequence[Joint]) -> tuple[Joint, Any]:
    """Give the mixture, and for each stratum the share of its variance between imputations.

    A stratum that an imputation lacks has nobody there.
    """
    first = joints[0]
    if len({(x.keys.columns, *map(frozenset, x.keys.levels), *x.on_lists) for x in joints}) > 1:
        raise InputError("strata can be pooled only if they have the same keys, values and lists.")
    keys = first.keys.with_strata(label for joint in joints for label in joint.keys.labels)
    place = {label: at for at, label in enumerate(keys.labels)}
    places = [[place[label] for label in joint.keys.labels] for joint in joints]
    count = max(2 * first.draws.shape[1] // len(joints), _FEWEST_FROM_EACH)

    def aligned(each: Sequence[Any]) -> Any:
        found = np.zeros((len(joints), len(keys.labels), *each[0].shape[1:]))
        for row, at, values in zip(found, places, each, strict=True):
            row[at] = values
        return found

    def mixture(name: str) -> Any:
        # Fits with one seed have the same random numbers, so each gives another part of its draws.
        each = (getattr(joint, name) for joint in joints)
        parts = [np.roll(draws, -at * count, axis=1)[:, :count] for at, draws in enumerate(each)]
        return np.hstack(aligned(parts))

    status, warnings = [Status.OK] * len(keys.labels), [[] for _ in keys.labels]
    for joint, own in zip(joints, places, strict=True):
        for at, verdict, words in zip(own, joint.status, joint.warnings, strict=True):
            status[at] = worst([status[at], verdict])
            warnings[at].append(words)
    figures = aligned([np.transpose(joint.sizes()) for joint in joints]).transpose(2, 0, 1)
    found = Joint(
        keys,
        first.level,
        aligned([joint.observed for joint in joints]).mean(axis=0),
        figures[0].mean(axis=0),
        mixture("draws"),
        status,
        list(map(pooled.joined, warnings)),
        {name: aligned([x.on_lists[name] for x in joints]).mean(axis=0) for name in first.on_lists},
        None if first.narrow is None else mixture("narrow"),
    )
    if first.population is not None:
        found = replace(found, population=aligned([x.population for x in joints]).max(axis=0))
    return found, pooled.imputed_variance(figures, Interval(0, 0, 0, 0, first.level).z)
