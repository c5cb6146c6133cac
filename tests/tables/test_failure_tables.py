import math

import pytest

from netrely.model.components import Edge, Node
from netrely.model.network import Network
from netrely.support.errors import InputError
from netrely.tables import failures_from_table
from netrely_plugins.failures import Exponential, Probability, Repairable, SciPy, Weibull

NETWORK = Network([Node("a", supply=1), Node("b", demand=1)], [Edge("a", "b", attributes={"length": 4})])


def test_rows_without_parameters_and_other_columns_are_passed_over(save):
    path = save("ID;Note;Failure probability\na;old;5%\nb;new;\na-b;;0,25\na;again;0,05")
    models = failures_from_table(path, Probability, NETWORK)
    assert {name: model.probability(None) for name, model in models.items()} == {"a": 0.05, "a-b": 0.25}


def test_rows_override_defaults():
    rows = [{"id": "a", "scale": 10}, {"id": "b", "scale": 20, "shape": 3}]
    models = failures_from_table(rows, Weibull, NETWORK, defaults={"shape": 2})
    assert models == {"a": Weibull(shape=2, scale=10), "b": Weibull(shape=3, scale=20)}
    models = failures_from_table([{"id": "a", "rate": 0.5}], Exponential, NETWORK, defaults={"mean": 9})
    assert models == {"a": Exponential(rate=0.5)}


def test_rates_per_unit():
    models = failures_from_table([{"id": "a-b", "rate": 0.01}], Exponential, NETWORK, per="length")
    assert models["a-b"].probability(5) == pytest.approx(1 - math.exp(-0.01 * 4 * 5))


def test_an_open_model_takes_every_column(save):
    models = failures_from_table(save("id,c,Scale\na,2,10"), SciPy, NETWORK, defaults={"distribution": "weibull_min"})
    assert models["a"].probability(5) == pytest.approx(1 - math.exp(-0.25))


@pytest.mark.parametrize(
    ("model", "text", "probability"),
    [
        (Exponential, "id,mean,rate\na,30,0.03", 1 - math.exp(-1 / 30)),
        (Exponential, "id,mean,rate\na,33,0.0301", 1 - math.exp(-0.0301)),
        (Repairable, "id,mttf,mttr,failure_probability\na,1960,45,0.02", 45 / 2005),
        (Probability, "id,mttf,mttr,failure_probability\na,1960,45,2.24%", 0.0224),
        (Probability, "id,mttf,mttr,failure_probability\na,n/a,45,0.5", 0.5),
    ],
)
def test_figures_may_agree_within_their_rounding(save, model, text, probability):
    assert failures_from_table(save(text), model, NETWORK)["a"].probability(1) == pytest.approx(probability)


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (Exponential, "id,mean,rate\nb,5,\na,50,0.03", "row 3: rate 0.03 contradicts mean 50"),
        (Exponential, "id,mean,rate\na,2,1", "contradicts"),
        (Exponential, "id,mean,rate\na,0,1", "row 2"),
        (Exponential, "id,mean,rate\na,1e-999,1e999", "row 2"),
        (Repairable, "id,mttf,mttr,failure_probability\na,1960,45,0.0200", "row 2: .* contradicts"),
        (Probability, "id,mttf,mttr,failure_probability\na,1960,45,0", "contradicts"),
        (Probability, "id,failure_probability,availability\na,0.02,0.95", "contradicts"),
        (Probability, "id,failure_probability\na,0.1\nc,0.1", "row 3: there is no component 'c'"),
        (Probability, "id,failure_probability\na,0.1\na,0.2", "row 3: duplicate id"),
        (Probability, "id,failure_probability\na,5", "row 2"),
        (Probability, "id,failure_probability\n,0.1", "row 2: id is empty"),
        (Probability, "id,failure_probability", "no rows"),
        (Probability, "id,cost\na,5", "no column is a parameter"),
        (Weibull, "id,shape,scale,age_years\na,2,10,3", "looks like 'age'"),
        (Exponential, "id,rate,meen\na,0.1,\nb,,5", "row 3: 'meen' looks like 'mean'"),
        (Repairable, "id,mttf,mttr\na,100,", "row 2.*mttr"),
    ],
)
def test_bad_rows_are_refused(save, model, text, message):
    with pytest.raises(InputError, match=message):
        failures_from_table(save(text), model, NETWORK)
