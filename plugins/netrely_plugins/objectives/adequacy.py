"""The adequacy indices over a profile."""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

from netrely.plugin import Estimate, Floats, InputError, Judge, Scenarios, System
from netrely.plugin.measures import ForecastOptions, Profile
from netrely.plugin.objectives import Loads, Measuring, Objective, RiskForm


class _Index(Objective, ForecastOptions):
    """A candidate that names a column of the profile follows it, and so does what is added to it."""

    index: ClassVar[str]

    @abstractmethod
    def _form_over(self, profile: Profile) -> RiskForm: ...

    def prepared(self, system: System) -> Self:
        if self.profile is None and not system.network.series:
            remedy = "Give a `profile` in [measure] or in the objective, or use the objective shortfall."
            raise InputError(f"the objective {self.index} is a total over a profile, and there is none", remedy)
        profile = self.read_profile(system.network)
        return type(self)(profile=profile, power_unit=self.power_unit, load_uncertainty=self.load_uncertainty)

    def form(self, system: System) -> RiskForm:
        return self._form if isinstance(self.profile, Profile) else self.prepared(system).form(system)

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        return self.form(judge.system).losses(judge, scenarios)

    def estimate(self, system: System, measure: Measuring) -> Estimate:
        options = {key: getattr(self, key) for key in self.model_fields_set}
        return getattr(measure(system, {"name": "adequacy", **options}), self.index)

    @property
    def notices(self) -> tuple[str, ...]:
        return self.profile.notices if isinstance(self.profile, Profile) else ()

    @cached_property
    def _form(self) -> RiskForm:
        assert isinstance(self.profile, Profile)
        return self._form_over(self.profile)

    @property
    def _period(self) -> str:
        return f" in {self.profile.hours:,} h" if isinstance(self.profile, Profile) else ""


class EENS(_Index):
    """The expected energy not served over the profile.

    It takes the options of a profile, and `load_uncertainty`.

    >>> year = EENS(profile=["load.csv", "wind.csv"], profile_values="power", power_unit="MW")
    """

    index: ClassVar[str] = "eens"

    def _form_over(self, profile: Profile) -> RiskForm:
        return RiskForm("shortfall", Loads.by_step(profile).under(self.forecasts))

    @property
    def unit(self) -> str:
        return (f"{self.power_unit}h" if self.power_unit else "demand-unit hours") + self._period


class LoleHours(_Index):
    """The expected hours with a loss of load over the profile.

    It takes the options of a profile, and `load_uncertainty`.

    >>> day = LoleHours(profile=[0.6] * 12 + [1.0] * 12)
    """

    index: ClassVar[str] = "lole_hours"

    def _form_over(self, profile: Profile) -> RiskForm:
        return RiskForm("loss-of-load", Loads.by_step(profile).under(self.forecasts))

    @property
    def unit(self) -> str:
        return "hours" + self._period


class LoleDays(_Index):
    """The expected days with a loss of load over the profile.

    It takes the options of a profile, and `load_uncertainty`. A day is a block of 24 hours, and a scenario lasts
    all of it.

    >>> year = LoleDays(profile="load.csv")
    """

    index: ClassVar[str] = "lole_days"

    def _form_over(self, profile: Profile) -> RiskForm:
        return RiskForm("loss-of-load", Loads.by_day(profile).under(self.forecasts))

    @property
    def unit(self) -> str:
        return "days" + self._period
