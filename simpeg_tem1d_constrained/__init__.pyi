from .errors import AccuracyWarning as AccuracyWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import UnsupportedError as UnsupportedError
from .survey.soundings import Soundings as Soundings
from .survey.system import Filter as Filter
from .survey.system import Loop as Loop
from .survey.system import Receiver as Receiver
from .survey.system import System as System
from .survey.waveform import Waveform as Waveform

__version__: str
