"""The answers on real data are ones that a person would recognise."""

from datetime import date

from tests.service.queries.models import Model


def labels(reply):
    return [item["label"] for item in reply["items"]]


def test_flights(daemon, data_dir):
    flights = data_dir / "flights_events.csv.gz"
    model = Model(daemon, daemon.upload(flights, modes="dest,carrier,date", value="count"), ranks=8)
    assert labels(model.get("similar", mode="dest", label="LAX", top=1)) == ["SFO"]
    like_a_saturday = labels(model.get("similar", mode="date", label="2013-06-08", top=3))
    assert [date.fromisoformat(day).strftime("%u") for day in like_a_saturday] == ["6"] * 3
    assert "2013-12-28" in labels(model.get("residuals", mode="date", top=3))


def test_medical_relations(daemon, data_dir):
    model = Model(daemon, daemon.upload(data_dir / "umls_triples.tsv"), ranks=15)
    assert "bacterium" in labels(model.get("similar", mode=0, label="virus", top=3))
    assert labels(model.get("similar", mode=1, label="treats", top=1)) == ["prevents"]
