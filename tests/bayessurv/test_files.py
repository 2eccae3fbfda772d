"""Untidy .sim files give the same result, and damaged ones a message that names the cause."""

import re

import pytest

from aftzoo.compat import groups_of
from aftzoo.results.bayessurv import read_bayessurv
from tests.bayessurv.runs import N_DRAWS, Run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def filled(run, coefs=("age", "citySão Paulo")):
    run.gspline(), run.covariance(1), run.beta(coefs), run.effects(["(Intercept)"], [1, 2])
    return run


def read(folders, **kwargs):
    return groups_of(read_bayessurv(folders, **kwargs))["posterior"]


def separated(text, separator, decimal="."):
    header, *rows = [re.split(r" {2,}", line.strip()) for line in text.splitlines()]
    return "".join(
        separator.join(row) + "\n" for row in [header, *([x.replace(".", decimal) for x in r] for r in rows)]
    )


def with_row_names(text, separator, corner):
    header, *rows = separated(text, "|").splitlines()
    header = corner + separator.join(f'"{name}"' for name in header.split("|"))
    return "\n".join([header, *(f'"{i + 1}"|{row}'.replace("|", separator) for i, row in enumerate(rows)), ""])


RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "title": lambda text: ("Chain 1, 3 May\n\n" + text).encode(),
    "decimal commas": lambda text: separated(text, "   ", ",").encode(),
    "semicolons": lambda text: (separated(text, ";", ",") + ";;\n").encode(),
    "commas": lambda text: separated(text, ",").encode(),
    "tabs": lambda text: separated(text, "\t").encode(),
    "write.csv": lambda text: with_row_names(text, ",", '"",').encode(),
    "write.table": lambda text: with_row_names(text, " ", "").encode(),
    "no last line break": lambda text: text[:-1].encode(),
}


def resave(run, change):
    for path in run.path.iterdir():
        path.write_bytes(change(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("change", RESAVED)
def test_resaved_files_give_the_same_result(run, change):
    expected = read(filled(run).path)
    resave(run, RESAVED[change])
    assert read(run.path).identical(expected)


def test_a_guessed_encoding_is_named(run):
    expected = read(filled(run).path)
    resave(run, lambda text: text.encode("cp1252"))
    with pytest.warns(UserWarning, match="not UTF-8.*São Paulo"):
        assert read(run.path).identical(expected)


@pytest.mark.parametrize("name", ["beta", "mixmoment"])
def test_no_cut_in_the_last_rows_is_misread(run, name):
    expected, path = read(filled(run).path), run.path / f"{name}.sim"
    whole = path.read_bytes()
    for size in range(len(whole.rstrip()) - 36, len(whole.rstrip()) + 1):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=rf"{name}\.sim.*cut short.*draws=[45] "):
            read(run.path)
    assert read(run.path, draws=N_DRAWS - 1).identical(expected.isel(draw=slice(N_DRAWS - 1)))


def test_a_cut_that_cannot_be_ruled_out_is_named(run):
    path = filled(run).path / "beta.sim"
    path.write_text(separated(path.read_text(encoding="utf-8"), ";")[:-2], encoding="utf-8")
    with pytest.warns(UserWarning, match="may be cut short. Check line 7"):
        read(run.path)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("beta", lambda lines: lines[:1], "beta.sim has no draws"),
        ("beta", lambda lines: [f"note {line}" for line in lines], "beta.sim has text among the numbers of every row"),
        ("beta", lambda lines: lines[1:], "beta.sim has no header"),
        ("beta", lambda lines: [*lines[:3], "0.5 ?", *lines[4:]], r"line 4: '\?' is not a number"),
        ("beta", lambda lines: [*lines[:3], "0.5", *lines[4:]], "line 4: 1 values for 2 columns"),
        ("beta", lambda lines: [*lines, "Done"], "line 8: 'Done' is not a number"),
        ("beta", lambda lines: [*lines, lines[-1]], "left over from another fit"),
        ("lambda", lambda lines: [*lines[:-1], "1,800"], "both commas .line 7. and points"),
        ("lambda", lambda lines: [*lines[:-1], "\0\0"], "not plain text"),
        ("mixmoment", lambda lines: ["k  Mean  Var", *lines[1:]], "should have the columns 'k', 'Mean.1', 'D.1.1'"),
        ("b", lambda lines: ["dose.1  dose.2", *lines[1:]], "does not name 1 effects for each cluster"),
    ],
)
def test_a_damaged_file_is_refused(run, name, change, message):
    path = filled(run).path / f"{name}.sim"
    path.write_text("\n".join([*change(path.read_text(encoding="utf-8").splitlines()), ""]), encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read(run.path)


def test_a_chain_that_broke_down_is_kept_with_a_warning(run):
    filled(run).write("lambda", ["lambda"], [[1.0, 2.0, 1e50, 1.0, float("nan"), 1.0]])
    with pytest.warns(UserWarning, match="NaN or an overflow, first in line 4"):
        assert read(run.path).sizes["draw"] == N_DRAWS


def test_the_files_of_two_fits_are_refused(run):
    filled(run).gspline("_b")
    with pytest.raises(ValueError, match="two fits wrote to it"):
        read(run.path)


def test_chains_must_be_of_one_model_and_length(run, tmp_path):
    filled(run)
    longer, other = filled(Run(tmp_path / "longer", 1, n_draws=9)), filled(Run(tmp_path / "other"), ["age", "dose"])
    with pytest.raises(ValueError, match=r"6, 9 draws\. Pass draws=6"):
        read([run.path, longer.path])
    assert read([run.path, longer.path], draws=6)["beta"].shape == (2, 6, 2)
    with pytest.raises(ValueError, match="6 draws, fewer than draws=7"):
        read([run.path, longer.path], draws=7)
    with pytest.raises(ValueError, match="differ in 'coef'"):
        read([run.path, other.path])


def test_wrong_arguments_are_named(run, tmp_path):
    filled(run)
    for folders, kwargs, error, message in [
        (tmp_path / "absent", {}, FileNotFoundError, "no folder"),
        (tmp_path, {}, FileNotFoundError, "list of its folders 'chain'"),
        (run.path / "beta.sim", {}, NotADirectoryError, "is a file"),
        ([], {}, ValueError, "empty"),
        ([run.path, run.path], {}, ValueError, "listed twice"),
        (3, {}, TypeError, "must be a path"),
        (run.path, {"draws": 0}, ValueError, "positive whole number"),
        (run.path, {"like": "fit"}, TypeError, "result of zoo.sample"),
    ]:
        with pytest.raises(error, match=message):
            read(folders, **kwargs)
