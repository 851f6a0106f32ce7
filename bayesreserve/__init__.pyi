from . import capital, models
from .analysis.aggregate import aggregate
from .analysis.analyse import Analysis, analyse
from .analysis.every_margin import Margins
from .analysis.fit import fit
from .analysis.fitted import Fit, Fits
from .analysis.load import load
from .analysis.portfolio import Portfolio
from .analysis.predictive_checks import PredictiveCheck
from .capital.capital_basis import CapitalBasis
from .capital.figures import Figures
from .capital.margin_basis import MarginBasis
from .classical.bornhuetter_ferguson import BornhuetterFerguson, bornhuetter_ferguson, cape_cod
from .classical.chain_ladder import ChainLadder, chain_ladder
from .classical.link_ratios import link_ratios
from .copulas.correlation import nearest_correlation
from .copulas.dependence import Dependence
from .copulas.expert_view import ExpertView
from .copulas.options import Copula
from .copulas.resolving import fit_copula
from .curve import Curve
from .diagnostics import Diagnostics
from .errors import InputError
from .models.base import Sampling
from .provisions.reinsurance.aggregate_cover import AggregateCover
from .provisions.reinsurance.quota_share import QuotaShare
from .provisions.terms import Provisions
from .reading.curves import read_curve
from .reading.triangles import read_triangles
from .runoff.forecast import Forecast
from .runoff.run_off_options import RunOff
from .samples import load_sample, load_sample_curve
from .studies.backtest import Backtest, backtest
from .studies.bridge import Bridge, bridge
from .studies.comparison.compare import compare
from .studies.comparison.result import Comparison
from .studies.sensitivity import Sensitivity, sensitivity
from .triangle import Triangle
from .ui.workbench import workbench

__version__: str
_IMPORTED_AT: float
__all__ = [
    "AggregateCover",
    "Analysis",
    "Backtest",
    "BornhuetterFerguson",
    "Bridge",
    "CapitalBasis",
    "ChainLadder",
    "Comparison",
    "Copula",
    "Curve",
    "Dependence",
    "Diagnostics",
    "ExpertView",
    "Figures",
    "Fit",
    "Fits",
    "Forecast",
    "InputError",
    "MarginBasis",
    "Margins",
    "Portfolio",
    "PredictiveCheck",
    "Provisions",
    "QuotaShare",
    "RunOff",
    "Sampling",
    "Sensitivity",
    "Triangle",
    "aggregate",
    "analyse",
    "backtest",
    "bornhuetter_ferguson",
    "bridge",
    "cape_cod",
    "capital",
    "chain_ladder",
    "compare",
    "fit",
    "fit_copula",
    "link_ratios",
    "load",
    "load_sample",
    "load_sample_curve",
    "models",
    "nearest_correlation",
    "read_curve",
    "read_triangles",
    "sensitivity",
    "workbench",
]
