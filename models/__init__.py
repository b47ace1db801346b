"""PyMC model factories and population mathematics. Arrays in, `pm.Model` out.

Importing this package does not import PyMC, so that a scenario can be validated quickly. A factory
imports it when called.
"""

from .age_structured import AGE_STRUCTURED
from .bsp import BSP
from .interface import PopulationModel
from .lrsg import LRSG
from .state_space import STATE_SPACE

MODELS: dict[str, PopulationModel] = {model.name: model for model in [STATE_SPACE, BSP, LRSG, AGE_STRUCTURED]}
