from .blpr import BLPR
from .dlasso import DebiasedLasso
from .hdi import HDI
from .rr import RR
from .rr_published import RRPublished
from .rr_tuning_free import RRTuningFree
from .silm import SILM
