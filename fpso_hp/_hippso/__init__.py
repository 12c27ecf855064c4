"""Runs the configuration files of HiPPSO (alexander-rass/HiPPSO, commit 42334f1)."""

from fpso_hp._hippso.configuration import read_configuration
from fpso_hp._hippso.experiment import Experiment
from fpso_hp._hippso.output import write_statistics

__all__ = ["Experiment", "read_configuration", "write_statistics"]
