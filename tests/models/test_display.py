"""A model and its description in a notebook."""

import io
import sys

import cloudpickle
import pymc as pm
import pytest
from IPython.core.formatters import DisplayFormatter

import aftzoo as zoo
from tests.inputs.factories import frame


def model():
    return zoo.aft(
        "Surv(t, d) ~ I(x < 0) + (1 | g)", frame(), family="weibull", priors={"beta": pm.Normal.dist(0, 0.5)}
    )


@pytest.mark.quick
def test_a_model_shows_its_description(capsys):
    with model() as own:
        pm.Normal("marker", own["effect_sd"], 1, observed=[0.1, 0.3])
    zoo.describe(own)
    shown = DisplayFormatter().format(cloudpickle.loads(cloudpickle.dumps(own)))[0]
    assert "marker ~ Normal(effect_sd, 1)" in capsys.readouterr().out
    rows = shown["text/html"].split("<tr>")
    assert "I(x &lt; 0)" in rows[2]
    assert [">default<" in row for row in rows if ">beta<" in row or ">effect_sd<" in row] == [False, True]


def test_describe_gives_a_notebook_a_table(monkeypatch):
    shown, stream = [], type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    zoo.describe(model())
    assert not stream.getvalue()
    assert shown[0]["text/html"].startswith("<table")
