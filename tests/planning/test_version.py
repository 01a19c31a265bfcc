"""What releases promise of plans: their options and fields stay, and a version's numbers do not move."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer
from pilots import GROUPS, pilot

import simstudy
from simstudy.commands.main import app

RELEASED = Path(__file__).with_name("released.json")
SMALL = {"genes": 200, "at": 6, "out": None, "jobs": 1}
PLANS = {
    "stated": SMALL,
    "library": SMALL | {"like": "tumour", "depth": "300k", "fold_change": 2},
    "cells": SMALL | {"cells": 1000, "fold_change": 2},
    "share": {"at": 6, "out": None, "jobs": 1, "share_change": 2},
    "pilot's noise": SMALL | {"pilot": pilot(4, genes=200), "groups": GROUPS, "fold_change": 2},
    "pilot's effects": SMALL | {"pilot": pilot(4, genes=200, percent_differential=50), "groups": GROUPS},
}


def numbers(options):
    forecast = simstudy.plan(**options).forecast.iloc[0]
    return forecast[["power", "error_rate"]].round(4).tolist()


@pytest.mark.parametrize("name", PLANS)
@pytest.mark.slow
def test_the_version_changes_whenever_a_seeds_numbers_do(name):
    """If this fails, raise the version and add its numbers to the file. Never change those of a release."""
    recorded = json.loads(RELEASED.read_text("utf-8"))["numbers"][simstudy.__version__]
    assert numbers(PLANS[name]) == pytest.approx(recorded[name], abs=0.002)


def test_the_released_options_and_fields_are_all_there():
    released = json.loads(RELEASED.read_text("utf-8"))
    flags = [flag for option in typer.main.get_command(app).commands["plan"].params for flag in option.opts]
    assert set(released["flags"].split()) <= set(flags)
    assert set(released["keywords"].split()) <= set(inspect.signature(simstudy.plan).parameters)
    assert set(released["fields"].split()) <= {field.name for field in dataclasses.fields(simstudy.Plan)}
