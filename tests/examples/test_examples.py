from pathlib import Path

import pytest

import epilatent as ep
from epilatent import examples
from epilatent.cli import run

MANUAL = Path(__file__).parents[2] / "docs" / "examples.md"


def test_every_bundled_table_is_listed():
    tables = Path(examples.__file__).parent.glob("*.csv")
    assert {path.stem for path in tables} == {example.name for example in examples.EXAMPLES}


@pytest.mark.parametrize("example", examples.EXAMPLES, ids=lambda example: example.name)
def test_an_example_is_read_and_credited(example):
    assert run(["inspect", example.family, f"example:{example.name}"]) == 0
    (row,) = (line for line in MANUAL.read_text().splitlines() if f"| `{example.name}` | [" in line)
    assert example.credit in row


def test_an_option_overrides_an_examples_own_fact():
    assert "120 people" in str(ep.inspect(ep.Removals(), "example:abakaliki"))
    assert "200 people" in str(ep.inspect(ep.Removals(population=200), "example:abakaliki"))


def test_a_fact_gives_way_to_an_option_that_takes_its_place():
    assert not ep.inspect(ep.Onsets(serial_interval="Gamma()"), "example:household_onsets").problems
