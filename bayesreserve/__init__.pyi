from . import capital, models
from .capital.basis import CapitalBasis
from .capital.figures import Figures
from .capital.options import MarginBasis
from .classical import ChainLadder, chain_ladder
from .copulas.correlation import nearest_correlation
from .copulas.dependence import Dependence
from .copulas.options import Copula
from .curve import Curve
from .diagnostics import Diagnostics
from .errors import InputError
from .models.base import Sampling
from .reading.curves import read_curve
from .reading.triangles import read_triangles
from .runoff.forecast import Forecast, RunOff
from .samples import load_sample, load_sample_curve
from .triangle import Triangle
from .workflows.aggregation import aggregate
from .workflows.analysis import Analysis, analyse
from .workflows.backtest import Backtest, backtest
from .workflows.bridge import Bridge, bridge
from .workflows.comparison import Comparison, compare
from .workflows.dependence import fit_copula
from .workflows.fit import Fit, Fits, fit
from .workflows.loading import load
from .workflows.margins import Margins
from .workflows.portfolio import Portfolio
from .workflows.predictive import PredictiveCheck
from .workflows.sensitivity import Sensitivity, sensitivity

__version__: str
_IMPORTED_AT: float
__all__ = [
    "Analysis",
    "Backtest",
    "Bridge",
    "CapitalBasis",
    "ChainLadder",
    "Comparison",
    "Copula",
    "Curve",
    "Dependence",
    "Diagnostics",
    "Figures",
    "Fit",
    "Fits",
    "Forecast",
    "InputError",
    "MarginBasis",
    "Margins",
    "Portfolio",
    "PredictiveCheck",
    "RunOff",
    "Sampling",
    "Sensitivity",
    "Triangle",
    "aggregate",
    "analyse",
    "backtest",
    "bridge",
    "capital",
    "chain_ladder",
    "compare",
    "fit",
    "fit_copula",
    "load",
    "load_sample",
    "load_sample_curve",
    "models",
    "nearest_correlation",
    "read_curve",
    "read_triangles",
    "sensitivity",
]
