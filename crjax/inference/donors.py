"""Filling missing values from like units, by classification and regression trees.

A tree is grown on a Bayesian bootstrap of the units that have the value, and each unit that lacks
it takes the value of one in its own leaf (Burgette and Reiter 2010). So a filled value is always
one that occurs, and the imputations differ as much as the data leave open.
"""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from crjax.errors import InputError, optional_module
from crjax.values import choice, whole_number

_LEAF, _MOST_CLASSES, _MOST_INDICATORS, _MOST_IMPUTATIONS = 10, 12, 30, 1000


def imputations_asked(missing: object, imputations: object) -> int:
    """Check the two options, and give the number of imputations, which is 0 if none is wanted."""
    if missing is None:
        if imputations is not None:
            raise InputError('`imputations` goes with missing="impute".')
        return 0
    choice({"missing": missing}, "missing", ("impute",))
    count = 20 if imputations is None else imputations
    return whole_number(count, "imputations", 2, _MOST_IMPUTATIONS)


def as_features(columns: Iterable[pd.Series]) -> Float[np.ndarray, "units features"]:
    """Give numbers as they are, and an indicator for each common label. Ids give none."""
    found = []
    for values in columns:
        if values.dtype.kind in "biufmM":
            found.append(np.asarray(values.rank(method="dense"), float))
        elif (tally := values.value_counts()).size <= len(values) / 2:
            labels = tally.index[:_MOST_INDICATORS]
            found += [np.where(values.isna(), np.nan, values == label) for label in labels]
    return np.column_stack(found)


def donors(
    values: pd.Series,
    features: Float[np.ndarray, "units features"],
    weight: Float[np.ndarray, " units"],
    random: np.random.Generator,
) -> Int[np.ndarray, " units"]:
    """Give each unit the place of the unit whose value it takes: its own, if it has a value."""
    trees = optional_module("sklearn.tree", "impute")
    lacks: Bool[np.ndarray, " units"] = values.isna().to_numpy()
    known, found = np.flatnonzero(~lacks & (weight > 0)), np.arange(len(values))
    if not known.size:
        raise InputError(f"column {values.name!r} has no value from which to fill the others.")
    codes, distinct = pd.factorize(values.iloc[known])
    is_measure = values.dtype.kind in "iufmM" and len(distinct) > _MOST_CLASSES
    grower = trees.DecisionTreeRegressor if is_measure else trees.DecisionTreeClassifier
    # A row of several units has as many exponential weights, and so is large enough for a leaf.
    drawn = random.gamma(weight[known])
    least = min(_LEAF / weight[known].sum(), 0.5)
    tree = grower(min_weight_fraction_leaf=least, random_state=int(random.integers(2**31)))
    target = values.iloc[known].rank().to_numpy() if is_measure else codes
    with warnings.catch_warnings():
        # Many small regions do not make them numbers.
        warnings.filterwarnings("ignore", "The number of unique classes")
        leaf = tree.fit(features[known], target, sample_weight=drawn).apply(features)

    order = np.argsort(leaf[known], kind="stable")
    leaves, ends = leaf[known][order], np.append(0, drawn[order].cumsum())
    first, last = (np.searchsorted(leaves, leaf[lacks], side) for side in ("left", "right"))
    within = random.uniform(ends[first], ends[last])
    found[lacks] = known[order][(np.searchsorted(ends, within, "right") - 1).clip(first, last - 1)]
    return found
