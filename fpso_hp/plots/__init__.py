"""Pictures of runs and of fits, drawn with Matplotlib."""

from fpso_hp.plots._fit import fit
from fpso_hp.plots._traces import animation, convergence, forcing, overview, potential

__all__ = ["animation", "convergence", "fit", "forcing", "overview", "potential"]

for _name in __all__:  # pickles name an object's module
    globals()[_name].__module__ = __name__
