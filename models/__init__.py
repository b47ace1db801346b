"""PyMC model factories and population mathematics. Arrays in, `pm.Model` out.

Importing this package does not import PyMC, so that a scenario can be validated quickly. A factory
imports it when called.
"""

from .bsp import BSP
from .lrsg import LRSG
from .state_space import STATE_SPACE
from .stock import PopulationModel

MODELS: dict[str, PopulationModel] = {model.name: model for model in [STATE_SPACE, BSP, LRSG]}
