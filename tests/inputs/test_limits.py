"""Past a limit the refusal names it, and comes before the work that it guards."""

import numpy as np
import pandas as pd
import pytest

import aftzoo as zoo
from tests.inputs.factories import FACTORIES, frame, once


def tall(n_rows):
    return pd.DataFrame({"t": np.arange(1.0, n_rows + 1), "d": 1, "k": np.arange(n_rows), "g": np.arange(n_rows) % 5})


def on_tall(terms, n_rows):
    return zoo.gspline_aft(f"Surv(t, d) ~ {terms}", tall(n_rows))


LETTERS = " + ".join(f"I(x > {i})" for i in range(40))
PAST_LIMITS = {
    "knots": (lambda: zoo.Basis(n_knots=10**9 + 1), "knots, and the limit is 501"),
    "spacing": (lambda: zoo.Basis(sd=1e-9), "limit, a factor of 100"),
    "grid knots": (
        lambda: zoo.bivariate_aft(
            "Interval(lo, hi) ~ 1", frame(), pair="pair", margin="side", basis=zoo.Basis(n_knots=501)
        ),
        "knots, and the limit is 151",
    ),
    "depth": (lambda: FACTORIES["frailty_ph"](depth=60), "depth.* 8"),
    "pieces": (lambda: FACTORIES["frailty_ph"](cuts=np.linspace(1, 9, 10**6)), "pieces, and the limit is 1,000"),
    "components": (lambda: zoo.mixture_aft("Surv(t, d) ~ 1", frame(), max_components=10**9), "limit is 1,000"),
    "columns": (lambda: on_tall("C(k)", 200_000), "columns, and the limit is 2,000"),
    "interactions": (lambda: on_tall("C(k % 900) * C(k % 901)", 200_000), "columns, and the limit is 2,000"),
    "cells": (lambda: on_tall("C(k % 1900)", 200_000), "rows times columns, and the limit is 200,000,000"),
    "cluster terms": (lambda: on_tall("(C(k % 500) | g)", 2000), "cluster term .* limit is 50"),
    "spline": (lambda: on_tall("bs(k, df=1000000000)", 100), "100"),
    "weights": (lambda: FACTORIES["smln_aft"](frame().assign(n=1e15), weights="n"), "rows, and the limit is 2,000,000"),
    "draws": (lambda: zoo.sample(FACTORIES["smln_aft"](), draws=10**12), "GB, and the limit"),
}
FORMULAS = {
    "length": ("x + " * 10**6 + "x", "characters, and the limit is 20,000"),
    "nesting": ("(" * 5000 + "x" + ")" * 5000, "deep, and the limit is 30"),
    "signs": ("I(" + "-" * 9000 + "x)", "too deeply"),
    "powers": (f"({LETTERS}) ** 20", "terms, and the limit is 2,000"),
    "repeated work": (" + ".join(["(a+b+c+d+e+f+g+h+i+j) ** 10"] * 500), "factors, and the limit is 2,000,000"),
    "products": (LETTERS.replace("+", "*"), "terms, and the limit is 2,000"),
}


@pytest.mark.parametrize("name", PAST_LIMITS)
def test_a_setting_past_its_limit(name):
    call, message = PAST_LIMITS[name]
    with pytest.raises((ValueError, MemoryError), match=message):
        call()


@pytest.mark.parametrize(("terms", "n_rows"), [("C(k % 1900)", 100_000), ("bs(k, df=100)", 1_900_000)])
def test_a_design_of_190_million_cells_in_3_gigabytes(monkeypatch, terms, n_rows):
    monkeypatch.setattr("aftzoo.memory.memory_limit", lambda: 3 * 2**30)
    with pytest.raises(MemoryError, match=r"The design would have .* GB.*Use fewer rows or columns"):
        on_tall(terms, n_rows)


@once
@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_past_its_limit(factory, name):
    terms, message = FORMULAS[name]
    with pytest.raises(ValueError, match=message) as error:
        factory(terms=terms)
    assert len(str(error.value)) < 1000
