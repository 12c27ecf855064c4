"""Pictures of runs and of fits. They need Matplotlib.

`fit` draws the result of `least_squares`. The others draw a `Trace`, and `fpso_hp.Swarm` explains
their terms. They take logarithms in arbitrary precision, so they can show values that are too small
or too large for a float.
"""

from fpso_hp.plots._fit import fit
from fpso_hp.plots._traces import animation, convergence, forcing, overview, potential

__all__ = ["animation", "convergence", "fit", "forcing", "overview", "potential"]

for _name in __all__:  # pickles name an object's module
    globals()[_name].__module__ = __name__
