"""No figure in a failure table is dropped or misread: other names, units, zeros, lists and other models' rows."""

import math

import pytest

from netrely import Edge, InputError, Network, Node, failures_from_table
from netrely_plugins.failures import Exponential, MultiState, Probability, Repairable, Weibull

NETWORK = Network([Node("a", supply=1), Node("b", demand=1)], [Edge("a", "b", id="e", attributes={"km": 40})])


@pytest.fixture
def read(save):
    return lambda model, text, **options: failures_from_table(save(text), model, NETWORK, **options)


def by_hazard(hazard):
    return 1 - math.exp(-hazard)


@pytest.mark.parametrize(
    ("model", "text", "probability"),
    [
        *((Probability, f"id,{name}\na,0.8", 0.008) for name in ("FOR (%)", "FOR%", "for_pct", "Unavailability in %")),
        *((Probability, f"id,{name}\na,0.8", 0.8) for name in ("FOR", "forced_outage_rate", "F.O.R. [p.u.]")),
        (Probability, "id;Failure probability [%]\na;0,8%", 0.008),
        (Probability, "id,Unavailability (ppm)\na,80", 8e-5),
        (Probability, "id,Availability (%)\na,99.9999999", 1e-9),
        (Probability, "id,failure_probability,FOR,FOR (%)\na,0.0224,2.2,2", 0.0224),
        (Probability, "id,failure_probability,MTTF (years),mttr\na,0.01,1,3.7", 0.01),
        (Repairable, "id,MTTF (years),MTTR (hours)\na,1,40", 40 / 8800),
        (Repairable, "id,mttf_years,mttr\na,1,40", 40 / 8800),
        (Repairable, "id,MeanTimeToFailure [a],Repair time (min)\na,1,2400", 40 / 8800),
        (Repairable, "id,mttfDays,MTTR (weeks),FOR (%)\na,63,1,10", 0.1),
        (Repairable, "id,mttf,mttr,FOR\na,980,20,2", 0.02),
        (Repairable, "id,mttf,mttr,MTTF (years)\na,980,20,0.11", 0.02),
        (Repairable, "id,FOR (%),MTTR (h)\na,4,50", 0.04),
        *(
            (Repairable, f"id,{name},mttr\na,{rate},20", 20 / 4400)
            for name, rate in {"failures_per_year": 2, "Failure rate (1/yr)": 2, "λ (1/month)": 2 / 12}.items()
        ),
        (Repairable, "id,failures_per_year,mttf,mttr,FOR\na,2,4380,20,0.0045", 20 / 4400),
        (Repairable, "id,failures_per_year,mttf,mttr\nb,,9,1\na,2,,20", 20 / 4400),
        (Repairable, "id,mttf,mttr,rate,up,down,dawn\na,980,20,5,4,yes,6", 0.02),
        (Repairable, "id,MTTF \uff08years\uff09,mttr\na,1,40", 40 / 8800),
        (Exponential, "id,MTTF (years)\na,50", by_hazard(5 / 50)),
        *(
            (Exponential, f"id,{name}\na,0.02", by_hazard(0.1))
            for name in ("rate (1/yr)", "failures_per_year", "λ [f/a]", "Failure rate (yr⁻¹)", "failure_rate_per_hour")
        ),
        (Exponential, "id,rate (per 10⁶ h)\na,20", by_hazard(1e-4)),
        (Exponential, "id,Failure rate (FIT)\na,20000", by_hazard(1e-4)),
        (Exponential, "id,mean (years),rate (1/h)\na,2,0.000057", by_hazard(2.5)),
        (Exponential, "id,mean,Location\na,10,4.5", by_hazard(0.05)),
        (Weibull, "id,shape,scale,location\na,2,10,4", by_hazard(0.01)),
        (Weibull, "id,shape,scale (years),age (months),location [d]\na,2,10,24,365", by_hazard(0.36 - 0.01)),
        (Weibull, "id,shape,scale,location,location_x\na,2,10,North yard,7\nb,2,10,Bay 4,8", by_hazard(0.25)),
    ],
)
def test_names_and_units(read, model, text, probability):
    assert read(model, text)["a"].probability(5) == pytest.approx(probability, rel=1e-9)


def test_repair_times_become_hours(read):
    assert read(Repairable, "id,MTTF (years),MTTR (d)\na,2,3")["a"] == Repairable(mttf=17520, mttr=72)


def test_a_row_overrides_a_default_law(read):
    law = Weibull(shape=2, scale=5)
    models = read(Repairable, "id,mttf,mttr\na,90,\nb,90,10\ne,0,", defaults={"down": law})
    assert (models["a"].down, models["b"].probability(None), models["e"].probability(None)) == (law, 0.1, 0)
    assert failures_from_table([{"id": "a", "up": law, "mttr": 1}], Repairable, NETWORK)["a"].up == law


def test_a_rate_for_each_length(read):
    text = "id,Outage rate (f/100 km/yr)\ne,0.5"
    assert read(Exponential, text, per="km")["e"].probability(1) == pytest.approx(by_hazard(0.2))
    lines = read(Repairable, "id,lambda (1/km/yr),r_note,MTTR (h)\ne,0.05,x,20", per="km")
    assert lines["e"] == Repairable(failures_per_year=2, mttr=20)
    with pytest.raises(InputError, match="Set `per`"):
        read(Exponential, text)


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        (Probability, "id,FOR\na,0.8", "not a percentage"),
        (Repairable, "id,mttf (years),mttr\na,1,40", "mttr has no unit, and is taken to be in hours"),
        (Exponential, "id,mean (days)\na,9", "horizon, and any time without a unit, is taken to be in days"),
        (Weibull, "id,shape,scale,location\na,2,10,101", "If it numbers sites"),
        (Repairable, "id,mttf,mttr\na,0,0", "never fails, for a"),
    ],
)
def test_what_is_assumed_is_said(read, model, text, words):
    assert [words in notice for notice in read(model, text).notices] == [True]


@pytest.mark.parametrize(
    ("model", "text"),
    [
        *(
            (Repairable, f"id,mttf,mttr,FOR\ne,{row}")
            for row in ("0,0,0", "0,0,", "0,,", "0,8,0", "inf,8,", ",8,0", ",0,0")
        ),
        (Repairable, "id,MTTF (years),MTTR (h),Availability (%)\ne,0,8,100"),
        *((Repairable, f"id,failures_per_year,mttf,mttr\ne,{row}") for row in ("0,0,0", "0,0,8", "0,,8", "0,,0")),
        (Probability, "id,failure_probability,mttf,mttr\ne,0,0,8"),
        *((Exponential, f"id,mean,rate\ne,{row}") for row in ("0,0", "0,", "inf,0", "inf,", ",0")),
        (Weibull, "id,shape,scale,age\ne,0,0,30"),
        (Weibull, "id,shape,scale\ne,2,inf"),
    ],
)
@pytest.mark.parametrize("per", [None, "km"])
def test_zeros_that_mean_never(read, model, text, per):
    assert read(model, text, per=per)["e"].probability(1e9) == 0


@pytest.mark.parametrize(
    ("model", "text"),
    [
        *((Repairable, f"id,{name},mttf,mttr\na,0.2,900,100") for name in ("FOR", "forced_outage_rate", "FOR (%)")),
        (Repairable, "id,FOR,MTTF (years),MTTR (h)\na,0.100,900,100"),
        (Repairable, "id,mttf,mttr,failure rate (1/yr)\na,900,100,2.0"),
        (Repairable, "id,mttf,mttr,failures_per_year\na,900,100,0"),
        (Repairable, "id,failures_per_year,mttr,FOR\na,2.0,20,0.02"),
        (Repairable, "id,MTTF (h),MTTF (years),mttr\na,900,5.0,100"),
        *((Repairable, f"id,mttf,mttr,FOR\na,{row}") for row in ("0,0,0.1", "0,8,", "inf,8,0.1", "900,100,0")),
        *((Probability, f"id,failure_probability,FOR\na,{row}") for row in ("0.10,0.20", "0,0.2", "0.2,0")),
        (Probability, "id,FOR (%),Availability (%)\na,2.0,95.0"),
        (Exponential, "id,mean (years),rate (1/h)\na,2.0,0.50"),
        (Weibull, "id,shape,scale\na,2,0"),
    ],
)
def test_contradictions(read, model, text):
    with pytest.raises(InputError, match=r"row 2: .*contradicts"):
        read(model, text)


@pytest.mark.parametrize("model", [Repairable, Probability, Exponential, Weibull, MultiState])
def test_a_row_of_another_model_is_never_passed_over(model):
    rows = {
        Repairable: {"mttf": 900, "mttr": 100},
        Probability: {"failure_probability": 0.05},
        Exponential: {"mean": 5},
        Weibull: {"Shape": 2, "Scale": 9},
        MultiState: {"shares": "1|0", "probabilities": "0.9|0.1"},
    }
    empty = dict.fromkeys(own := rows.pop(model))
    for other in [*rows.values(), {"FOR (%)": 5}, {"availability": 0.9}, {"MTBF": 9}, {"lambda": 0.1}, {"EFORd": 0.1}]:
        with pytest.raises(InputError, match="row 2"):
            failures_from_table([{"id": "a", **own}, {"id": "b", **empty, **other}], model, NETWORK)
    for harmless in ({"FOR": 0}, {"availability": 1}, {"rating": 90}, {"cost": 4}, {"MTBF": "n/a"}):
        assert list(failures_from_table([{"id": "a", **own}, {"id": "b", **empty, **harmless}], model, NETWORK)) == [
            "a"
        ]


@pytest.mark.parametrize(
    "text",
    [
        "id,shares,probabilities\na,1|0.5|0,0.9 | 0.07 | 0.03\nb,,",
        "id,shares,probabilities\na,1.000;0.500;0,90 %;7 %;3 %",
        "id;Shares;Probabilities\na;1 0,5  0;90 % 7 % 3 %",
        'id,shares,probabilities\na,"[1, 0.5, 0]","0.9,0.07,0.03"',
        "id,shares (%),probabilities (%)\na,100|50|0,90|7%|3",
    ],
)
def test_lists_in_a_cell(read, text):
    assert read(MultiState, text) == {"a": MultiState(shares=[1, 0.5, 0], probabilities=[0.9, 0.07, 0.03])}


def test_lists_in_memory_and_from_defaults():
    rows = [{"id": "a", "probabilities": [0.9, 0.1]}, {"id": "b", "shares": 1, "probabilities": 1.0}]
    models = failures_from_table(rows, MultiState, NETWORK, defaults={"shares": [1, 0]})
    assert [model.probability(None) for model in models.values()] == [0.1, 0]


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (MultiState, "id,shares,probabilities\na,1||0,0.9|0.1", "not a list of numbers"),
        (MultiState, 'id,shares,probabilities\na,"1,0,5,0",0.9|0.07|0.03', "row 2"),
        (Weibull, "id,shape,scale,location\na,2,10,4\nb,2,10,North", "row 3: .*name it 'site'"),
        (Weibull, "id,shape,scale,location\na,2,10,4 years", "not a number"),
        *(
            (Weibull, f"id,shape,scale,{n}\na,2,10,4", "looks like 'location'")
            for n in ("gamma", "locaton", "location_h")
        ),
        (Repairable, "id,MTTF (cycles),mttr\na,5,1", "convert it from cycles"),
        (Repairable, "id,failure_rate,mttr\na,5,1", "looks like 'failures_per_year'"),
        (Repairable, "id,mttf,mttr_min\na,5,1", "row 2"),
    ],
)
def test_what_cannot_be_read_is_refused(read, model, text, message):
    with pytest.raises(InputError, match=message):
        read(model, text)
