"""Each standard error against the spread of simulated estimates under the method's own model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

import crjax
from benchmarks import tables

SIZE, REPLICATES = 10_000, 20_000

_COUNTS = np.arange(60)
MODELS = {
    "poisson": stats.poisson.pmf(_COUNTS, 1.5),
    "geometric": stats.geom.pmf(_COUNTS + 1, 0.4),
    "binomial": stats.binom.pmf(_COUNTS, 6, 0.25),
    "negative-binomial": stats.nbinom.pmf(_COUNTS, 3, 0.6),
    "hermite": tables.hermite(3, 1.3),
    "one-inflated": tables.one_inflated_geometric(1.5, 0.2),
    "two groups": stats.poisson.pmf(_COUNTS[:, None], [1.5, 7]).mean(axis=1),
    # Two lists: on neither, on both, on the first only, on the second only.
    "independent lists": np.array([0.2, 0.3, 0.2, 0.3]),
}

Case = tuple[str, str, dict[str, Any]]
_KERNELS = {
    "poisson": {},
    "geometric": {},
    "binomial": {"trials": 6},
    "negative-binomial": {"shape": 3},
}


def _closed_forms() -> Iterator[Case]:
    for kernel, known in _KERNELS.items():
        for method in ["chao", "modified-chao"] + ["turing", "zelterman", "lanumteang"] * (
            not known
        ):
            yield method, kernel, {"kernel": kernel, **known}
    yield "chao", "poisson", {"form": "bias-corrected"}
    for form in ("bias-corrected", "bias-corrected-1", "bias-corrected-2"):
        yield "modified-chao", "one-inflated", {"kernel": "geometric", "form": form}
    for form in ("modified", "adjusted"):
        yield "lanumteang", "negative-binomial", {"form": form}
    for method in ("censored", "truncated-turing", "truncated-mle"):
        yield method, "geometric", {}
    yield "robbins", "poisson", {}
    yield "empirical-bayes", "poisson", {"prior": "edf"}
    for method in ("lincoln-petersen", "chapman", "two-list-profile", "modified-profile"):
        yield method, "independent lists", {}
    yield "adjusted-profile", "independent lists", {}


CLOSED_FORMS = list(_closed_forms())
FITS: list[Case] = [
    *((name, name, {}) for name in ("poisson", "geometric", "negative-binomial", "hermite")),
    ("binomial", "binomial", {"trials": 6}),
    ("poisson", "poisson", {"cutoff": 3}),
    ("ztoi-geometric", "one-inflated", {}),
    ("poisson-mixture", "two groups", {"components": 2}),
    ("empirical-bayes", "two groups", {"components": 2}),
    ("empirical-bayes", "negative-binomial", {"prior": "gamma"}),
    ("npmle", "two groups", {}),
]
BY_CONDITIONING: list[Case] = [
    (method, model, {"kernel": model, "variance": "conditioning"})
    for method, model in [
        ("chao", "poisson"),
        ("lanumteang", "poisson"),
        ("modified-chao", "geometric"),
    ]
]


def drawn(chances: tables.Probabilities, size: int = SIZE) -> tables.Tables:
    return tables.trimmed(tables.draw(chances, size, REPLICATES, seed=1))


def se_over_spread(
    method: str, model: str, options: dict[str, Any], size: int = SIZE
) -> tuple[float, int]:
    """The root mean square standard error over the true one, and the replicates with no size."""
    chances = MODELS[model].copy()
    if method in ("adjusted-profile", "empirical-bayes", "robbins"):
        # These rest on no distribution of their own, so the unseen are as many as they say.
        seen = SIZE * chances[1:]
        chances[0] = (crjax.estimate_batch(seen, method, **options).size - seen.sum()) / SIZE
    batch = crjax.estimate_batch(drawn(chances, size), method, **options)
    finite = np.isfinite(batch.size)
    return np.sqrt(np.mean(batch.se[finite] ** 2)) / batch.size[finite].std(), np.sum(~finite)


def printed_turing_variances() -> Iterator[tuple[str, float]]:
    """Equations 2.32 and 2.36 of Kaskasamkul (2018), in the same ratio."""
    for kernel, root in (("poisson", 1), ("geometric", 0.5)):
        f = drawn(MODELS[kernel])
        n, f1, s = f.sum(axis=1), f[:, 0], f @ np.arange(1, f.shape[1] + 1)
        p0 = (f1 / s) ** root
        size = n / (1 - p0)
        of_p0 = f1 * (1 - f1 / size) / s**2 + f1**2 / s**3 if root == 1 else (s + f1) / (4 * s**2)
        variance = n * p0 / (1 - p0) ** 2 + n**2 * of_p0 / (1 - p0) ** 4
        yield kernel, np.sqrt(variance.mean()) / size.std()


def main() -> None:
    for method, model, options in [*CLOSED_FORMS, *BY_CONDITIONING, *FITS]:
        ratio, missing = se_over_spread(method, model, options)
        lost = f" ({missing} with no finite size)" * bool(missing)
        print(f"{ratio:.3f}  {method} {options or ''} on {model}{lost}", flush=True)
    for kernel, ratio in printed_turing_variances():
        print(f"{ratio:.3f}  turing by the printed formula, on {kernel}")


if __name__ == "__main__":
    main()
