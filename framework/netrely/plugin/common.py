"""The part of the toolkit that serves every kind of plugin. `netrely.plugin` passes these names on."""

from netrely import limits
from netrely.estimation.sampling import FixedScenarios, MonteCarlo
from netrely.estimation.streams import Streams
from netrely.flow.evaluators import FlowProgram, MaxFlow
from netrely.flow.shedding import sink_priorities
from netrely.flow.transport import Transport
from netrely.model.arrays import SERVED_TOLERANCE, Arrays
from netrely.model.failure import FailureModel
from netrely.model.logic import AllSinks, Requirement
from netrely.planning.method import DesignMethod, Planner, Proposal
from netrely.planning.problem import DesignProblem
from netrely.protocols.blocks import Blocks, Schedule
from netrely.protocols.evaluator import Loss
from netrely.protocols.sampling import Answer
from netrely.results.adequacy import AdequacyResult, Outage, OutageResult, SinkAdequacy
from netrely.results.importance import CapacityCut, CutSet, EventImportance, ImportanceResult
from netrely.results.lifetime import CurvePoint, LifetimeResult
from netrely.results.reliability import Checkpoint, ReliabilityResult
from netrely.solving.checked import solve
from netrely.solving.program import Rows
from netrely.solving.solver import Separator, Session
from netrely.support.batches import batches
from netrely.support.errors import listing, suggest
from netrely.support.files import read_bytes
from netrely.support.interrupts import check_interrupt
from netrely.support.jit import kernel, lean_kernel
from netrely.support.options import Seed
from netrely.support.types import Bools, Floats, Ints
from netrely.tables import Table, TableSource, network_from_tables, read_table

__all__ = [
    "SERVED_TOLERANCE",
    "AdequacyResult",
    "AllSinks",
    "Answer",
    "Arrays",
    "Blocks",
    "Bools",
    "CapacityCut",
    "Checkpoint",
    "CurvePoint",
    "CutSet",
    "DesignMethod",
    "DesignProblem",
    "EventImportance",
    "FailureModel",
    "FixedScenarios",
    "Floats",
    "FlowProgram",
    "ImportanceResult",
    "Ints",
    "LifetimeResult",
    "Loss",
    "MaxFlow",
    "MonteCarlo",
    "Outage",
    "OutageResult",
    "Planner",
    "Proposal",
    "ReliabilityResult",
    "Requirement",
    "Rows",
    "Schedule",
    "Seed",
    "Separator",
    "Session",
    "SinkAdequacy",
    "Streams",
    "Table",
    "TableSource",
    "Transport",
    "batches",
    "check_interrupt",
    "kernel",
    "lean_kernel",
    "limits",
    "listing",
    "network_from_tables",
    "read_bytes",
    "read_table",
    "sink_priorities",
    "solve",
    "suggest",
]
