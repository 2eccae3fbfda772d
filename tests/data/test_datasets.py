import pandas as pd
import pytest

from aftzoo.data import datasets, prepare

INFECTION = "Surv(time, status) ~ treat + autosomal + age + steroids + prophylaxis + female + hospital + (1 | id)"
LUNG = "Surv(time, status) ~ treat + squamous + smallcell + adeno + karno + months + age + prior"


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "formula", "n_rows", "n_censored"),
    [
        ("cgd", INFECTION, 203, 127),
        ("veteran", LUNG, 137, 9),
        ("diabetic", "Surv(time, status) ~ treat * laser + eye + age + risk + (1 | id)", 394, 239),
        ("kidney", "Surv(time, status) ~ age + female + disease + (1 | id)", 76, 18),
        ("bcdeter", "Interval(lower, upper) ~ chemo", 95, 37),
    ],
)
def test_ready_to_fit(name, formula, n_rows, n_censored):
    data = datasets.load(name)
    windows = prepare([formula], data).regressions[0].windows
    assert (len(windows), windows.counts()["right"]) == (n_rows, n_censored)
    assert "R package" in data.attrs["source"]


def test_unknown_name():
    with pytest.raises(ValueError, match="Did you mean 'veteran'"):
        datasets.load("Veterans")


def test_veteran_matches_the_reference(reference_file):
    expected = pd.read_csv(reference_file("veteran"))
    pd.testing.assert_frame_equal(datasets.load("veteran")[expected.columns], expected)


def test_cgd_matches_the_reference_but_for_a_day(reference_file):
    expected, found = pd.read_csv(reference_file("cgd")), datasets.load("cgd")
    # The reference restarts the clock on the day after an infection, and numbers its patients differently.
    found["time"] -= found["episode"] > 1

    def histories(data):
        return sorted(sorted(rows[expected.columns[1:]].to_numpy().tolist()) for _, rows in data.groupby("id"))

    assert histories(found) == histories(expected)


def test_tandmobiel_matches_the_reference(reference_file):
    teeth = datasets.tandmobiel(reference_file("tandmobRoos"))
    pd.testing.assert_frame_equal(teeth, pd.read_csv(reference_file("caries")), check_exact=True)


@pytest.fixture
def child():
    columns = {"IDNR": 3, "GIRL": 1, "FREQ.BR": 0}
    for tooth in (16, 26, 36, 46):
        values = {"EBEG": 5.0, "EEND": 6.7, "FBEG": 9.1, "FEND": None, "TOOTH": 1, "SEAL": 0}
        columns |= {f"{name}.{tooth}": value for name, value in values.items()}
        columns |= {f"PLAQUE.{tooth}.{kind}": 0 for kind in (1, 2)}
        columns |= {f"T{tooth + 39}{state}": int(state == "s") for state in "dmfs"}
    return pd.DataFrame([columns | {"TOOTH.26": 0, "SEAL.36": None, "PLAQUE.46.2": 1, "T55f": 1}])


def test_tandmobiel_reshapes_a_child(child, tmp_path):
    child.to_csv(tmp_path / "child.csv")
    teeth = datasets.tandmobiel(tmp_path / "child.csv")
    assert teeth[["Tooth", "Eend", "Plaque", "Status"]].to_numpy().tolist() == [[16, 1.7, 0, 1], [46, 1.7, 1, 0]]
    assert teeth[["Ebeg", "Fend"]].isna().all(axis=None)


def test_tandmobiel_refuses_other_files(child, tmp_path):
    path = tmp_path / "child.csv"
    child.to_csv(path, sep=";")
    with pytest.raises(ValueError, match="not a comma-separated"):
        datasets.tandmobiel(path)
    child.assign(GIRL="yes").to_csv(path)
    with pytest.raises(ValueError, match="'GIRL' of the file is not a number in row 0"):
        datasets.tandmobiel(path)
