import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ashda.core.errors import InputError
from ashda.io.tables.delimited import read_text
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.reading import read_table

PHASES = [
    TableColumn("start", "time"),
    TableColumn("top", "m", ("plume top",)),
    TableColumn("rate", "kg/s", required=False),
    TableColumn("duration", "s", required=False),
]
SIZES = [TableColumn("phi", "number"), TableColumn("fraction", "1", ("percent",))]
NOON = 1561204800.0
A, B = "2019-06-22T12:00Z", "2019-06-22T13:00Z"


def table(tmp_path, text, columns=PHASES, **options):
    (tmp_path / "t.csv").write_bytes(text.encode())
    return read_table(tmp_path / "t.csv", columns, **options).values


@pytest.mark.parametrize(
    "text",
    [
        f"start,top (km),rate (kg/s)\n{A},12.5,2e5\n{B},9,\n",
        f"Raikoke, top and rate\n\nSTART;Plume Top [KM];Rate [kg/s];;\n{A};12,5;200000;;\n;;;\n{B};9;n/a",
        f"start_utc\ttop_km\trate_kg_s\tnote\r\n{A}\t12.5\t2E+05\tfirst\r\n{B}\t9\t\t\r\n",
        f"start,top,rate\nUTC,m a.s.l.,t/s\n{A},12500,200\n{B},9000\n",
        f'sep=,\n"start","top","rate"\n"{A}","12,5 km","200 t/s"\n"{B}","9000 m",""\n',
        "# start  top (km)  rate (kg/s)\n2019-06-22 12:00  12.5  2e5\n# lull\n2019-06-22 13:00 UTC  9  NaN\n",
        f"start top rate\n{A} 12.5 km 2e5 kg/s\n{B} 9 km -\n",
        f"| start | top/km | rate in kg/s |\n|---|---|---|\n| {A} | 12.5 | 2e5 |\n| {B} | 9 | |\n",
        "start date,start time,top (km),rate (kg/s)\n22/06/2019,12:00,12.5,2e5\n22/06/2019,13:00,9,\n",
        "start (UTC+2),top (km),rate (kg/s)\n2019-06-22 14:00,12.5,2e5\n2019-06-22 15:00,9,\n",
        f'start,"top\n(km)",rate (kg/s)\n{A},12.5,"200,000"\n{B},9,\n',
    ],
)
def test_spellings_give_one_result(tmp_path, text):
    found = table(tmp_path, text)
    assert set(found) == {"start", "top", "rate"}
    np.testing.assert_equal(found["start"], [NOON, NOON + 3600])
    np.testing.assert_equal(found["top"], [12500, 9000])
    np.testing.assert_equal(found["rate"], [2e5, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("start,top (km)\n", "no rows"),
        ("<html>Not found</html>", "no header"),
        (f"start,top\n{A},12\n", "line 2.*no unit"),
        (f"start,top (kg)\n{A},12\n", "do not convert"),
        (f"start,top (km above vent)\n{A},12\n", "unknown units"),
        (f"start,topp (km)\n{A},12\n", "'topp .km.' meant"),
        (f"start,top (km),top (m)\n{A},12,3\n", "both give top"),
        (f"start,top (km)\n{A},12\n{B},\n", "line 3.*no value"),
        (f"top (km),start\n#DIV/0!,{A}\n12,{B}\n", "line 2.*not a number"),
        (f"start,top (km)\n{A},12,5\n", "line 2: 3 cells"),
        (f"start;top (m)\n{A};12,500\n", "ambiguous"),
        (f"start;top (m)\n{A};12.500\n", "ambiguous"),
        ("start,top (km)\n01/02/2019 12:00,12\n", "day and month"),
        ("start,top (km)\n13/02/2019,12\n02/13/2019,12\n", "month first"),
        (f"start top(km) rate(kg/s) duration(h)\n{A} 12 2\n", "3 cells"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        table(tmp_path, text)


def test_a_numbered_label_is_no_comment(tmp_path):
    assert table(tmp_path, f"pulse,start,top (km)\n#1,{A},12\n# 2,{B},9\n")["top"].tolist() == [12000]


def test_one_cell_settles_its_column(tmp_path):
    found = table(tmp_path, "start;top (km)\n12/06/2019;1,500\n13/06/2019;2,5\n")
    assert np.diff(found["start"]) == 86400
    assert found["top"].tolist() == [1500, 2500]


def test_a_misspelt_optional_column_is_reported(tmp_path, caplog):
    assert "duration" not in table(tmp_path, f"start,top (km),duraton (h),remark\n{A},12,1,x\n")
    assert "duraton" in caplog.text and "remark" not in caplog.text


@pytest.mark.parametrize(
    "text",
    ["-1 40.5\n 2 59.5\n", "Grain sizes\n-1;40,5\n2;59,5\n", "-1 40,5\n2 59,5", "-1,40.5\n2,59.5"]
    + ["percent,phi\n40.5,-1\n59.5,2", "phi,fraction (%)\n-1,40.5\n2,59.5"],
)
def test_order_stands_in_for_a_header(tmp_path, text):
    found = table(tmp_path, text, SIZES, order=("phi", "percent"))
    assert (found["phi"].tolist(), found["fraction"].tolist()) == ([-1, 2], [0.405, 0.595])


def test_a_bad_first_row_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(InputError, match="line 1"):
        table(tmp_path, "-1 x\n2 59.5\n", SIZES, order=("phi", "percent"))


def test_order_may_not_contradict_a_header(tmp_path):
    with pytest.raises(InputError, match="header"):
        table(tmp_path, "percent,size\n40,1\n60,2\n", SIZES, order=("phi", "percent"))


def test_units_override_the_header_and_assume_yields_to_it(tmp_path):
    columns = [TableColumn("a", "m", assume="km"), TableColumn("b", "m", assume="km"), TableColumn("c", "m")]
    found = table(tmp_path, "a,b (m),c (m)\n1,1,1\n", columns, units={"c": "ft"})
    assert [found[name][0] for name in "abc"] == [1000, 1, 0.3048]


def test_angles_in_hemispheres_and_minutes(tmp_path):
    found = table(tmp_path, "lon\n122.5 W\n122°30'W\nE 15.25\n", [TableColumn("lon", "deg", assume="deg")])
    assert found["lon"].tolist() == [-122.5, -122.5, 15.25]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
)
def test_encodings(tmp_path, encoding):
    text = "Eyjafjallajökull\nsize (µm), from (°)\n"
    (tmp_path / "t").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "t") == text


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5), st.sampled_from(";\t |"), st.sampled_from(".,"))
def test_any_numbers_survive(tmp_path, values, separator, mark):
    rows = [f"{i}{separator}{value:.6f}".replace(".", mark) for i, value in enumerate(values)]
    found = table(tmp_path, "\n".join([f"phi{separator}fraction", *rows]), SIZES)
    np.testing.assert_allclose(found["fraction"], values, atol=1e-6)


def test_st_helens(data):
    folder = data / "st-helens-1980"
    sizes = read_table(folder / "MSH_051880_CareySig.dat", SIZES, order=("phi", "percent")).values
    np.testing.assert_allclose(sizes["fraction"], np.loadtxt(folder / "MSH_051880_CareySig.dat")[:, 1] / 100)
    assert read_table(folder / "pulses.csv", PHASES).values["duration"][:2].tolist() == [1800, 396]
