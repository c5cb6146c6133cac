"""Failure tables under a study's rules."""

import pytest

from netrely import InputError, Study

NETWORK = """horizon = 1
[network]
nodes = [{ id = "a", supply = 1 }, { id = "b", demand = 1 }]
edges = [{ from = "a", to = "b" }]
"""
MIXED = "id,mttf,mttr,failure_probability\na,900,100,\nb,,,0.05"
REPAIRABLE, PROBABILITY = (f'table = "table.csv"\nmodel = "{name}"' for name in ("repairable", "probability"))


@pytest.fixture
def system(save):
    def read(table, *rules):
        save(table)
        return Study(save(NETWORK + "".join(f"[[failure]]\n{rule}\n" for rule in rules), "study.toml")).system

    return read


def chances(system):
    return {name: model.probability(1) for name, model in system.failures.items()}


def test_a_row_is_refused_only_if_no_rule_makes_its_component_fail(system):
    with pytest.raises(InputError, match=r"\[\[failure\]\] 1, table.csv, row 3"):
        system(MIXED, REPAIRABLE)
    for rules in ((REPAIRABLE, PROBABILITY), (PROBABILITY, REPAIRABLE)):
        both = system(MIXED, *rules)
        assert (chances(both), both.network.notices) == ({"a": 0.1, "b": 0.05}, ())
    assert chances(system(MIXED, REPAIRABLE + '\nselect = { id = "a" }')) == {"a": 0.1}
    other = system(MIXED, 'select = { id = "b" }\nmodel = "probability"\nfailure_probability = 0.2', REPAIRABLE)
    assert chances(other) == {"a": 0.1, "b": 0.2}
    assert "figures of b" in other.network.notices[0]


def test_two_tables_cannot_give_the_horizon_two_units(system, save):
    save("id,mean (hours)\nb,9000", "other.csv")
    with pytest.raises(InputError, match="the horizon has one unit"):
        system("id,mean (years)\na,9", *(f'table = "{name}.csv"\nmodel = "exponential"' for name in ("table", "other")))


def test_a_law_of_repair_as_a_default(system):
    rule = REPAIRABLE + '\ndown = { name = "exponential", mean = 10 }'
    assert chances(system("id,mttf\na,90", rule)) == pytest.approx({"a": 0.1})
