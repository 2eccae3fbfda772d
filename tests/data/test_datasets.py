import gzip

import pandas as pd
import pytest

from aftzoo.data import datasets, prepare
from tests.data.dental import child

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
        ("bmt", "Surv(time, status) ~ disease + fab + age + female + methotrexate + (1 | hospital)", 137, 54),
        ("lung", "Surv(time, status) ~ age + female", 228, 63),
        ("mgus2", "Surv(time, cause == 'progression') ~ age + female", 1384, 1384 - 115),
        ("mgus2", "Surv(time, cause == 'death') ~ age + female", 1384, 1384 - 860),
    ],
)
def test_ready_to_fit(name, formula, n_rows, n_censored):
    data = datasets.load(name)
    intervals = prepare([formula], data).regressions[0].intervals
    assert (len(intervals), intervals.counts()["right"]) == (n_rows, n_censored)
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
def children():
    return pd.DataFrame([{"TOWN": "Liège, centre", **child(), "IDNR": number} for number in (3, 4, 1005)])


@pytest.fixture
def read(tmp_path):
    def teeth_of(content):
        path = tmp_path / "children.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return datasets.tandmobiel(path)

    return teeth_of


def as_csv(children, **kwargs):
    return children.to_csv(**{"index": False, "lineterminator": "\n", **kwargs})


def test_tandmobiel_reshapes_a_child_and_warns_of_the_missing_ones(read):
    with pytest.warns(UserWarning, match="1 of the 4,394 children.*cut short"):
        teeth = read(pd.DataFrame([child()]).to_csv())
    assert teeth[["Tooth", "Eend", "Plaque", "Status"]].to_numpy().tolist() == [[16, 1.7, 0, 1], [46, 1.7, 1, 0]]
    assert teeth[["Ebeg", "Fend"]].isna().all(axis=None)


RESAVED = {
    "Intervals-1252": lambda frame: as_csv(frame).encode("cp1252"),
    "UTF-16": lambda frame: as_csv(frame, sep="\t").encode("utf-16"),
    "byte-order mark": lambda frame: as_csv(frame.drop(columns="TOWN")).encode("utf-8-sig"),
    "semicolons": lambda frame: as_csv(frame, sep=";", decimal=","),
    "quoted decimal commas": lambda frame: as_csv(frame, decimal=","),
    "Windows line ends": lambda frame: as_csv(frame, lineterminator="\r\n"),
    "empty rows": lambda frame: "\n" + as_csv(frame).replace("\n", "\n,,,\n\n"),
    "title": lambda frame: "Children by IDNR, 1996;2001\n\n" + as_csv(frame),
    "write.table": lambda frame: as_csv(frame.rename(index=str), index=True, index_label=False, sep=" ", quoting=2),
    "NA": lambda frame: as_csv(frame, na_rep="NA"),
    "gzip": lambda frame: gzip.compress(as_csv(frame).encode()),
}


@pytest.mark.filterwarnings("ignore:.*3 of the 4,394")
@pytest.mark.parametrize("change", RESAVED)
def test_tandmobiel_reads_a_resaved_file_alike(children, read, change):
    pd.testing.assert_frame_equal(read(RESAVED[change](children)), read(as_csv(children)), check_exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: as_csv(frame)[:-30], "line 4: .* fields for .* columns, so it is cut short"),
        (lambda frame: as_csv(frame)[:200], "no header with .*cut short"),
        (lambda frame: as_csv(frame[:0]), "no rows"),
        (lambda frame: "", "is empty"),
        (lambda frame: as_csv(frame).encode("utf-16")[:-1], "cut short or damaged"),
        (lambda frame: gzip.compress(as_csv(frame).encode())[:-20], "compressed, and damaged or cut short"),
        (lambda frame: gzip.compress(b"RDX3\nX\n\0\0\0\3"), "not plain text"),
        (lambda frame: as_csv(frame).replace('"', ""), "line 2: .*holds the separator"),
        (lambda frame: as_csv(frame.drop(columns="SEAL.16")), "no header with 'SEAL.16'"),
        (lambda frame: as_csv(frame.rename(columns={"TOWN": "GIRL"})), "more than one column named 'GIRL'"),
        (lambda frame: as_csv(frame.assign(GIRL=[0, "yes", 1])), "line 3: GIRL is 'yes', not a number"),
        (lambda frame: as_csv(frame.assign(IDNR=[3, 4, "1,005"])), "line 4: IDNR is 1.005, not a whole number"),
        (lambda frame: as_csv(frame.assign(IDNR=3)), "line 3: IDNR is 3, not a new child"),
        (lambda frame: as_csv(frame.assign(**{"SEAL.16": -9})), "SEAL.16 is -9, not 0 or 1"),
        (lambda frame: as_csv(frame.assign(**{"EEND.16": 67})), "EEND.16 is 67, not a child's age"),
    ],
)
def test_tandmobiel_names_what_is_wrong(children, read, change, message):
    with pytest.raises(ValueError, match=message):
        read(change(children))


@pytest.mark.filterwarnings("ignore:.*3 of the 4,394")
def test_tandmobiel_warns_of_a_cut_in_the_last_value(children, read):
    with pytest.warns(UserWarning, match="may be cut short. Check line 4"):
        read(as_csv(children)[:-2])
