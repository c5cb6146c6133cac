"""HiGHS through highspy, with nothing in between."""

from typing import ClassVar

from netrely.plugin import Capabilities, Program, Session
from netrely_plugins.solvers.common import Backend, Outcome, Request
from netrely_plugins.solvers.highs_options import highs_options


class Highs(Backend):
    """HiGHS, called directly. Its sessions keep the basis, which makes it the quickest for many related LPs.

    Args:
        options: HiGHS's own.

    >>> solver = Highs(options={"threads": 4, "presolve": "off"})
    """

    _package: ClassVar[str] = "highspy"

    @classmethod
    def engines(cls) -> tuple[str, ...]:
        return ("highs",) if cls._installed() else ()

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(warm_start=True, duals=True)

    def check(self) -> None:
        self._require(["highs"])
        highs_options(self.options)

    def session(self, program: Program) -> Session:
        self.check()
        from netrely_plugins.solvers.highs_session import HighsSession

        return HighsSession(self, program)

    def _run(self, program: Program, request: Request) -> Outcome:
        from netrely_plugins.solvers.highs_session import HighsModel

        return HighsModel.of(program, highs_options(self.options)).run(request)
