"""A study: a system and the settings to run on it, as a file gives them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from netrely.api.designing import design
from netrely.api.measuring import measure, sample
from netrely.api.networks import inspect
from netrely.api.settings import DEFAULT_SOLVER, resolve
from netrely.estimation.sampling import FixedScenarios
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.planning.method import DesignMethod
from netrely.protocols.evaluator import Evaluator
from netrely.protocols.measure import Measure
from netrely.protocols.sampling import Sampling
from netrely.protocols.space import DesignSpace
from netrely.registry import registry
from netrely.results.base import Result, load_result
from netrely.results.design import DesignResult
from netrely.results.reliability import Inspection
from netrely.solving.solver import Solver
from netrely.study.reading import OVERRIDES, create, read_study
from netrely.study.schema import BudgetRange
from netrely.study.systems import build_system
from netrely.support.errors import InputError, located
from netrely.support.files import digests
from netrely.tables import read_scenarios

R = TypeVar("R", bound=Result)


class Study:
    """A study file, read and checked.

    `overrides` replace its settings as the command line's flags do: `sampling`, `samples`, `seed`, `tolerance`,
    `scenarios`, `measure`, `evaluator`, `solver`, `method`, `budgets`, `target`, `gap`, `time_limit`,
    `validation_samples` and `validation_evaluator`. `measure` and `design` take `workers`, `scheduler` and `progress`.
    """

    def __init__(self, path: str | Path, **overrides: Any) -> None:
        self._path = Path(path)
        self._folder = self._path.parent
        self._time_limit = overrides.get("time_limit")
        with located(self._path):
            self._file = file = read_study(self._path, overrides)
            self.title: str = file.title
            self.seed: int = file.sampling.seed
            self.system: System = build_system(file, self._folder)
            with located("[sampling]"):
                self._sampling = self._make_sampling()
            with located("[solver]"):
                name, options = file.solver.name or DEFAULT_SOLVER, file.solver.options
                self._solver = create(Solver, name, file.solver, self._folder, options=options)
            with located("[measure]"):
                self._measure = create(Measure, file.measure.name, file.measure, self._folder)
                self._evaluator = registry().create(Evaluator, file.measure.evaluator, self._folder)

    def __repr__(self) -> str:
        return f"Study({str(self._path)!r})"

    @property
    def spaces(self) -> list[DesignSpace]:
        """The design spaces of `[[design.option]]`."""
        spaces = []
        for number, option in enumerate(self._file.design.option, start=1):
            with located(self._path), located(f"[[design.option]] {number}"):
                spaces.append(create(DesignSpace, option.space, option, self._folder, select=option.select))
        return spaces

    def inspect(self) -> Inspection:
        """What was read and assumed, and whether the intact network works."""
        return self._run(inspect)

    def measure(self, **execution: Any) -> Any:
        """The result of the study's measure."""
        _refuse_overrides(execution, "measure", "sampling", "scenarios", "evaluator", "solver", "time_limit")
        result = self._run(measure, measure=self._measure, sampling=self._sampling, **execution)
        if self._time_limit and not hasattr(self._sampling, "time_limit"):
            notice = "The time limit has no effect on this sampling method: set `samples` or `tolerance`."
            return result.model_copy(update={"notices": (*result.notices, notice)})
        return result

    def sample(self) -> Scenarios:
        """The study's scenarios."""
        with located(self._path):
            return sample(self.system, sampling=self._sampling)

    def design(
        self,
        *,
        output: str | Path | None = None,
        on_point: Callable[[DesignResult], Any] | None = None,
        **execution: Any,
    ) -> DesignResult:
        """The study's frontier, or its cheapest design for a target. With `output`, it saves and resumes."""
        _refuse_overrides(execution, *(OVERRIDES.keys() - {"samples", "seed", "gap", "time_limit"}))
        table = self._file.design
        with located(self._path), located("[design]"):
            if not table.option:
                raise InputError("there is nothing to buy", "Add a [[design.option]] table.")
            method = registry().create(DesignMethod, table.method, self._folder)
        budgets = table.budgets
        if isinstance(budgets, BudgetRange):
            budgets = np.linspace(budgets.start, budgets.stop, budgets.count).tolist()
        result = self._run(
            design,
            spaces=self.spaces,
            budgets=budgets,
            target=table.target,
            method=resolve(DesignMethod, method, gap=table.gap, time_limit=table.time_limit),
            sampling=self._sampling,
            validation_samples=table.validation_samples,
            validation_evaluator=table.validation_evaluator,
            output=output,
            on_point=lambda result: on_point and on_point(self._labelled(result)),
            **execution,
        )
        if output is not None:
            self._labelled(load_result(output)).save(output)
        return result

    def _run(self, verb: Callable[..., R], **arguments: Any) -> R:
        with located(self._path):
            solver = self._solver if self._file.solver.model_fields_set else None
            return self._labelled(verb(self.system, evaluator=self._evaluator, solver=solver, **arguments))

    def _labelled(self, result: R) -> R:
        """The result with the study's title, and the hashes of its own files."""
        named = [self._file.sampling.file, *(rule.table for rule in self._file.failure)]
        paths = [self._path, *(self._folder / name for name in named if name)]
        record = {**result.provenance, "inputs": {**result.provenance.get("inputs", {}), **digests(paths)}}
        notices, table = result.notices, self._file.sampling
        if table.file and (table.samples or table.tolerance or table.relative_tolerance):
            notices += ("All of the scenario file is used, so `samples` and `tolerance` have no effect.",)
        return result.model_copy(update={"title": self.title, "provenance": record, "notices": notices})

    def _make_sampling(self) -> Sampling:
        table = self._file.sampling
        given = {key: getattr(table, key) for key in table.model_fields_set - {"method", "file", *table.rest}}
        if table.file is None:
            method = create(Sampling, table.method, table, self._folder, **given)
            return resolve(Sampling, method, time_limit=self._time_limit if hasattr(method, "time_limit") else None)
        if table.method != "monte-carlo" or table.rest:
            raise InputError("a scenario file leaves nothing for a method to do", "Keep the file, or the method.")
        return FixedScenarios(scenarios=read_scenarios(self._folder / table.file, self.system), seed=table.seed)


def _refuse_overrides(execution: dict[str, Any], *names: str) -> None:
    for name in sorted(execution.keys() & names):
        raise InputError(f"{name} is a setting of the study", f"Pass it when you open it: Study(path, {name}=...).")
