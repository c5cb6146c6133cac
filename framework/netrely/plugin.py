"""Everything that a plugin may use. The built-in plugins use nothing else."""

from netrely import limits
from netrely.arrays import SERVED_TOLERANCE, Arrays, Bools, Floats, Ints, Sinks
from netrely.components import Component, Edge, Node
from netrely.errors import InputError, SolverError, listing, located, suggest
from netrely.files import read_bytes, read_text
from netrely.interrupts import check_interrupt
from netrely.jit import kernel
from netrely.network import Network
from netrely.options import Count, Fraction, NonNegative, Positive, Seed
from netrely.program import Program, ProgramBuilder, Rows, Solution
from netrely.protocols.failure import FailureModel, IndependentModel, JointModel, LifetimeModel
from netrely.protocols.importer import Importer
from netrely.protocols.logic import AllSinks, Logic, Requirement
from netrely.protocols.solver import Capabilities, Separator, Session, Solver
from netrely.scenarios import Scenarios
from netrely.system import System
from netrely.tables import Table, TableSource, network_from_tables, read_table

__all__ = [
    "SERVED_TOLERANCE",
    "AllSinks",
    "Arrays",
    "Bools",
    "Capabilities",
    "Component",
    "Count",
    "Edge",
    "FailureModel",
    "Floats",
    "Fraction",
    "Importer",
    "IndependentModel",
    "InputError",
    "Ints",
    "JointModel",
    "LifetimeModel",
    "Logic",
    "Network",
    "Node",
    "NonNegative",
    "Positive",
    "Program",
    "ProgramBuilder",
    "Requirement",
    "Rows",
    "Scenarios",
    "Seed",
    "Separator",
    "Session",
    "Sinks",
    "Solution",
    "Solver",
    "SolverError",
    "System",
    "Table",
    "TableSource",
    "check_interrupt",
    "kernel",
    "limits",
    "listing",
    "located",
    "network_from_tables",
    "read_bytes",
    "read_table",
    "read_text",
    "suggest",
]
