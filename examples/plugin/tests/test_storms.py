from pathlib import Path

import pytest
from netrely_storms.customers import Customers
from netrely_storms.outage_size import OutageSize
from netrely_storms.storm import Storm

from netrely import Study
from netrely.testing import plugin_checks

STUDY = Study(Path(__file__).parent.parent / "study.toml")
CHECKS = [
    *plugin_checks(Storm(chance=0.05, in_storm=0.4, in_calm=0.002)),
    *plugin_checks(Customers(counts={"town": 900, "village": 150, "farm": 5}, most_cut_off=150), system=STUDY.system),
    *plugin_checks(OutageSize()),
]


@pytest.mark.parametrize("check", CHECKS, ids=str)
def test_conformance(check):
    check()


def over_the_weather(formula):
    return 0.05 * formula(0.4) + 0.95 * formula(0.002)


def test_the_study_matches_its_closed_form():
    result = STUDY.measure()
    # The town and the village are served while two of the ring's three lines stand; the farm also needs its spur.
    ring = over_the_weather(lambda p: (1 - p) ** 3 + 3 * p * (1 - p) ** 2)
    everyone = over_the_weather(lambda p: ((1 - p) ** 3 + 3 * p * (1 - p) ** 2) * (1 - p))
    town_cut_off = over_the_weather(lambda p: p * (1 - (1 - p) ** 2))
    exceedance = dict(result.exceedance)
    for estimate, truth in ((result.reliability, ring), (exceedance[0], 1 - everyone), (exceedance[0.5], town_cut_off)):
        assert estimate.value == pytest.approx(truth, abs=2 * estimate.half_width)
