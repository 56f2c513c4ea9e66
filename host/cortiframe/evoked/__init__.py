"""What a stimulus did: averages and single trials (Freeman and Quian Quiroga 2013, ch. 1-5)."""

from cortiframe.evoked._erp import erp
from cortiframe.evoked.averages import latency_corrected_average, selective_average
from cortiframe.evoked.fits import fit_damped_cosine, fit_habituation
from cortiframe.evoked.response import evoked_responses
from cortiframe.evoked.results import Response
from cortiframe.evoked.wavelets import choose_mask, denoise

__all__ = [
    "Response",
    "choose_mask",
    "denoise",
    "erp",
    "evoked_responses",
    "fit_damped_cosine",
    "fit_habituation",
    "latency_corrected_average",
    "selective_average",
]
