"""Every law. An engine declines one that isn't listed here, and a test holds each to the contract of `Law`."""

from .exponential import Exponential
from .fixed import Fixed
from .gamma import Gamma
from .gompertz import Gompertz
from .law import Law, SampledLaw
from .lognormal import LogNormal
from .normal import Normal
from .triangular import Triangular
from .uniform import Uniform
from .weibull import Weibull

LAWS: tuple[type[Law], ...] = (Weibull, LogNormal, Exponential, Gamma, Normal, Gompertz, Uniform, Triangular, Fixed)
SAMPLED_LAWS = tuple(law for law in LAWS if issubclass(law, SampledLaw))
