"""Takes values at points, as plain arrays; gives variograms, kriged maps and totals' errors.

Names are imported when first used, so that an engine's records cost no more than NumPy.
"""

from typing import TYPE_CHECKING

from ..lazy import lazy_names
from .cells import Cells
from .engines import NATIVE, PYKRIGE, Interpolator, Predictor, Problem
from .notes import CannotKrige, Note
from .variogram import MODELS, Variogram, VariogramChoice

if TYPE_CHECKING:
    from .drift import Covariate
    from .fit import Lesson, fit_surface, prepare_kriging
    from .learned import Learned
    from .limits import PointLimits
    from .support import Support, SupportTerms
    from .surface import Prediction, Surface
    from .totals import TotalErrors, total_errors
    from .validation import Empirical, Score, score, spatial_folds

_NEED_SCIPY = {
    "drift": ("Covariate",),
    "fit": ("Lesson", "fit_surface", "prepare_kriging"),
    "learned": ("Learned",),
    "totals": ("TotalErrors", "total_errors"),
    "limits": ("PointLimits",),
    "support": ("Support", "SupportTerms"),
    "surface": ("Prediction", "Surface"),
    "validation": ("Empirical", "Score", "score", "spatial_folds"),
}

__all__ = [
    "MODELS",
    "NATIVE",
    "PYKRIGE",
    "CannotKrige",
    "Cells",
    "Covariate",
    "Empirical",
    "Interpolator",
    "Learned",
    "Lesson",
    "Note",
    "PointLimits",
    "Prediction",
    "Predictor",
    "Problem",
    "Score",
    "Support",
    "SupportTerms",
    "Surface",
    "TotalErrors",
    "Variogram",
    "VariogramChoice",
    "fit_surface",
    "prepare_kriging",
    "score",
    "spatial_folds",
    "total_errors",
]


__getattr__ = lazy_names(__name__, _NEED_SCIPY)
