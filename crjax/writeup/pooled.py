"""The sentences for fits to several imputations."""

from collections.abc import Iterator, Mapping

from crjax.api.pooled import Pooled
from crjax.writeup import data, fits
from crjax.writeup.citations import Citing


def of_pooled(pooled: Pooled, say: Citing) -> Iterator[str]:
    first = pooled.fits[0]
    yield data.of_fit(first)
    yield from filter(None, [how_filled(pooled.filled, say)])
    yield from fits.in_full(first, say, has_figures=False)
    yield (
        f"Draws of the size from {len(pooled.fits)} imputations were mixed. Their median and "
        f"quantiles give {fits.estimate(pooled)}."
    )
    yield fits.closed_population(first)


def how_filled(filled: Mapping[str, int], say: Citing) -> str:
    """State crjax's own imputation, if it filled anything in."""
    if not filled:
        return ""
    return say(
        "Missing values ({held}) were taken to be missing at random, and were imputed by "
        "classification and regression trees [burgette2010], given each unit's count or history "
        "and its other variables.",
        held=data.listed(f"{count:,} of {name}" for name, count in filled.items()),
    )
