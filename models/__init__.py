"""The models, each a class with the interface of `common/interface.py`. Arrays in, `pm.Model` out.

Importing this package does not import PyMC, so that a scenario can be validated quickly.
"""

from .ages.age_structured import AgeStructured
from .ages.catch_at_age.catch_at_age import CatchAtAge
from .biomass.bsp import Bsp
from .biomass.continuous.continuous_time import ContinuousTime
from .biomass.lrsg import Lrsg
from .biomass.state_space import StateSpace
from .catch_rates.bycatch.bycatch import Bycatch
from .catch_rates.indices.cpue import Cpue
from .catch_rates.indices.hierarchical_index import HierarchicalIndex
from .common.interface import Model
from .life_history.analytic import Analytic
from .life_history.demography import Demography

ALL: list[type[Model]] = [
    StateSpace,
    ContinuousTime,
    Bsp,
    Lrsg,
    AgeStructured,
    CatchAtAge,
    Bycatch,
    Cpue,
    HierarchicalIndex,
    Demography,
    Analytic,
]
MODELS = {model.name: model for model in ALL}
