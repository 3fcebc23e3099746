from .errors import AccuracyWarning as AccuracyWarning
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import UnsupportedError as UnsupportedError
from .maps import BoundedResistivityMap as BoundedResistivityMap
from .maps import LayeredMaps as LayeredMaps
from .maps import log_spaced_thicknesses as log_spaced_thicknesses
from .regularization.neighbours import Neighbours as Neighbours
from .regularization.priors import Prior as Prior
from .regularization.roughness import DepthRoughness as DepthRoughness
from .regularization.roughness import ElevationRoughness as ElevationRoughness
from .regularization.roughness import LateralRoughness as LateralRoughness
from .regularization.roughness import VerticalRoughness as VerticalRoughness
from .simulation.forward import forward as forward
from .simulation.stitched import Simulation1DStitched as Simulation1DStitched
from .survey.soundings import Soundings as Soundings
from .survey.system import Filter as Filter
from .survey.system import Loop as Loop
from .survey.system import Receiver as Receiver
from .survey.system import System as System
from .survey.waveform import Waveform as Waveform

__version__: str
