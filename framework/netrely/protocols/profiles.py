"""The options of a measure or an objective that runs over a profile."""

import os
from pathlib import Path
from typing import Any

from pydantic import model_validator

from netrely.model.network import Network
from netrely.model.profile import Profile
from netrely.support.errors import InputError
from netrely.support.files import split_sheet
from netrely.support.options import Plugin
from netrely.tables.profiles import read_profile


class ProfileOptions(Plugin):
    """Derive from this too, beside the plugin's kind, to take a `profile` as `adequacy` does.

    The profile holds factors of the nodes' demands and supplies, a row a step: a CSV file, a `sheet` of an xlsx file,
    a data frame, a sequence of numbers, or a mapping of such by column. `power_unit` is for labels only.
    """

    profile: Path | Any = None
    sheet: str | None = None
    power_unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_path(cls, options: dict[str, Any]) -> dict[str, Any]:
        """Keep a file as a `Path` with no sheet in it, so that provenance can hash it."""
        if not isinstance(profile := options.get("profile"), str | os.PathLike):
            return options
        path, sheet = split_sheet(Path(profile))
        return options | {"profile": path} | ({"sheet": sheet} if sheet else {})

    def read_profile(self, network: Network) -> Profile:
        """The profile, with its columns matched to the nodes. With none, it is one hour at peak."""
        if self.sheet and not isinstance(self.profile, Path):
            raise InputError("there is a sheet but no workbook", "Give the path of an xlsx file as `profile`.")
        return read_profile(Path(f"{self.profile}#{self.sheet}") if self.sheet else self.profile, network)
