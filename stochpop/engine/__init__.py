"""The cohort-component engine: pure JAX functions that work under jit, vmap and grad.

Use them inside `with jax.enable_x64(True):`, because single precision cannot count a country
to the person. The names in `__all__` are public; the submodules are not.
"""

from stochpop.engine.cohort_component import Flows, Rates, Year, step
from stochpop.engine.life_tables import LifeTable, life_table
from stochpop.engine.multiregional import Moves, RegionalYear, regional_step

__all__ = [
    "Flows",
    "LifeTable",
    "Moves",
    "Rates",
    "RegionalYear",
    "Year",
    "life_table",
    "regional_step",
    "step",
]
