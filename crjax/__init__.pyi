"""The whole public interface."""

from . import datasets as datasets
from . import plot as plot
from .api.batch import Batch as Batch
from .api.batch import estimate_batch as estimate_batch
from .api.checks import Check as Check
from .api.checks import Ratios as Ratios
from .api.checks import dispersion_test as dispersion_test
from .api.checks import goodness_of_fit as goodness_of_fit
from .api.checks import one_inflation_test as one_inflation_test
from .api.checks import ratios as ratios
from .api.comparison import Comparison as Comparison
from .api.comparison import compare as compare
from .api.result import Estimate as Estimate
from .api.result import estimate as estimate
from .api.theory import lincoln_petersen_error as lincoln_petersen_error
from .data.counts import Counts as Counts
from .data.histories import Histories as Histories
from .data.samples import Samples as Samples
from .data.two_lists import TwoLists as TwoLists
from .display.page import html_report as html_report
from .errors import InputError as InputError
from .models.base import CountModel as CountModel
from .models.binomial import Binomial as Binomial
from .models.geometric import Geometric as Geometric
from .models.hermite import Hermite as Hermite
from .models.mixture import Mixture as Mixture
from .models.negative_binomial import NegativeBinomial as NegativeBinomial
from .models.one_hurdle import OneHurdle as OneHurdle
from .models.one_inflated import OneInflated as OneInflated
from .models.parameters import parameter as parameter
from .models.poisson import Poisson as Poisson
from .reading.reader import read as read
from .regression.regress import regress as regress
from .regression.result import Regression as Regression
from .simulation.results import Simulation as Simulation
from .simulation.runner import simulate as simulate
from .status import Status as Status
from .trust.influence import Influence as Influence
from .trust.influence import influence as influence
from .trust.planning import StudyPlan as StudyPlan
from .trust.planning import plan_study as plan_study
from .trust.stress import Stress as Stress
from .trust.stress import stress as stress

__version__: str
