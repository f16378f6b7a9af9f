"""Every law. An engine declines one that isn't listed here, and a test holds each to the contract of `Law`."""

from .exponential import Exponential
from .gamma import Gamma
from .law import Law, SampledLaw
from .lognormal import LogNormal
from .weibull import Weibull

LAWS: tuple[type[Law], ...] = (Weibull, LogNormal, Exponential, Gamma)
SAMPLED_LAWS = tuple(law for law in LAWS if issubclass(law, SampledLaw))
