# The public names, for editors and type checkers as well as for __init__.py.

from ._core.decisions import Decision as Decision
from ._core.stimuli import Limits as Limits
from ._core.stimuli import Stimulus as Stimulus
from .analysis import analyze as analyze
from .classification import FrameClassifier as FrameClassifier
from .classification import Model as Model
from .classification import calibrate as calibrate
from .classification import classify as classify
from .classification import evaluate as evaluate
from .classification import load_model as load_model
from .classification import score_decisions as score_decisions
from .classification import train as train
from .errors import CortiframeError as CortiframeError
from .evoked import erp as erp
from .files import open_signal as open_signal
from .frames import Frame as Frame
from .frames import FrameDetector as FrameDetector
from .link import Device as Device
from .loop import Listener as Listener
from .loop import Rig as Rig
from .run_report import report_run as report_run
from .signals import Annotation as Annotation
from .signals import ArraySignal as ArraySignal
from .signals import Signal as Signal
from .simulation import Simulator as Simulator
from .simulation import simulate as simulate

__version__: str
