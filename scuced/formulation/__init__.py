"""The only place the mathematics is written. Equation numbers are the report's."""

from scuced.formulation.problem import Problem
from scuced.formulation.program import Program, Rows

__all__ = ["Problem", "Program", "Rows"]
