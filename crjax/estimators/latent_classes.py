"""Latent classes of independent lists (Agresti 1994; Pledger 2000), as many as are identified."""

from typing import Any

from crjax.data.table import Table
from crjax.errors import InputError
from crjax.estimators.components import MOST_CHOSEN
from crjax.estimators.likelihood import MaximumLikelihood
from crjax.estimators.request import Request
from crjax.estimators.solution import Confidence, Solution, flag
from crjax.models.layouts import MOST_COMPONENTS
from crjax.models.lists import IndependentLists, numbered
from crjax.models.mixture import Mixture
from crjax.status import Note


def candidate_groups(request: Request, most: int = MOST_COMPONENTS) -> list[int]:
    """List the numbers of groups to try: that given, or else up to half the number of lists.

    More than that are not identified (Aleshin-Guendel 2020).
    """
    if (lists := len(request.lists)) < 2:
        raise InputError(f"{request.method} needs two lists or more.")
    given = request.whole("components", 1, most)
    return [given] if given else list(range(1, min(lists // 2, most, MOST_CHOSEN) + 1))


def lacks_lists(groups: int, lists: int) -> bool:
    """Whether these groups are too many to identify, or not even two could be."""
    return lists < 2 * max(groups, 2)


class LatentClasses(MaximumLikelihood):
    """The maximum-likelihood fit of a mixture of independent lists."""

    @classmethod
    def build(cls, request: Request, **fixed: Any) -> Any:
        mixtures = (Mixture(IndependentLists(), groups) for groups in candidate_groups(request))
        return cls.of_each([numbered(model, len(request.lists)) for model in mixtures], request)

    def __call__(self, table: Table, confidence: Confidence) -> Solution:
        solution = super().__call__(table, confidence)
        is_short = lacks_lists(len(solution.params["weights"]), table.lists)
        return solution._replace(notes=solution.notes | flag(Note.TOO_FEW_LISTS, is_short))
