# The public names. Editors and type checkers read them here, and so does the package itself.
from . import classical as classical
from . import data as data
from . import models as models  # type: ignore[attr-defined]
from . import priors as priors  # type: ignore[attr-defined]
from .analysis.calibration import simulation_based_calibration as simulation_based_calibration
from .analysis.evaluation.evaluate import evaluate_forecasts as evaluate_forecasts
from .analysis.forecasts import forecast as forecast
from .analysis.identification import identification as identification
from .analysis.indeterminacy import indeterminacy_probability as indeterminacy_probability
from .analysis.moments import moments as moments
from .analysis.moments import variance_decomposition as variance_decomposition
from .analysis.nowcasts import nowcast as nowcast
from .analysis.predictive import posterior_predictive as posterior_predictive
from .analysis.predictive import prior_predictive as prior_predictive
from .analysis.regions import regions as regions
from .analysis.responses import impulse_responses as impulse_responses
from .analysis.simulation import simulate as simulate
from .analysis.spells import constraint_spells as constraint_spells
from .analysis.states import filtered_states as filtered_states
from .analysis.states import historical_decomposition as historical_decomposition
from .analysis.states import smoothed_states as smoothed_states
from .checks.survey import check as check
from .errors import BayesDSGEError as BayesDSGEError
from .errors import DataError as DataError
from .errors import ModelError as ModelError
from .errors import PriorError as PriorError
from .errors import ReliabilityWarning as ReliabilityWarning
from .errors import SamplingError as SamplingError
from .errors import SolutionError as SolutionError
from .evidence.comparison import compare as compare
from .evidence.marginal import marginal_likelihood as marginal_likelihood
from .evidence.sensitivity import prior_sensitivity as prior_sensitivity
from .graph.dynare_priors import declare_priors as declare_priors
from .graph.likelihood import likelihood as likelihood
from .graph.priors import beta_prior as beta_prior
from .graph.priors import gamma_prior as gamma_prior
from .graph.priors import inverse_gamma_prior as inverse_gamma_prior
from .graph.priors import normal_prior as normal_prior
from .graph.priors import uniform_prior as uniform_prior
from .graph.priors import weibull_prior as weibull_prior
from .graph.variance_models import pandemic as pandemic
from .graph.variance_models import stochastic_volatility as stochastic_volatility
from .graph.variance_models import student_t as student_t
from .graph.variance_models import variance_break as variance_break
from .model.loading import load_model as load_model
from .model.model import Model as Model
from .model.solution import Solution as Solution
from .model.sunspots import with_sunspots as with_sunspots
from .report.figures import plot as plot
from .report.page import write_report as write_report
from .report.tables import export_table as export_table
from .sampling.sample import sample as sample
from .sampling.saved_run import load_fit as load_fit
from .sampling.update import update as update

__version__: str
