"""Runs lakehouse-engine's ACONs with lhe.

from lhe import load_data

summary = load_data(acon={"input_specs": [...], "output_specs": [...]})
"""

from ._api import execute_dq_validation, load_data
from ._outcomes import DQValidationsFailedException, InvalidAconError, RunError, Summary

__all__ = [
    "DQValidationsFailedException",
    "InvalidAconError",
    "RunError",
    "Summary",
    "execute_dq_validation",
    "load_data",
]
