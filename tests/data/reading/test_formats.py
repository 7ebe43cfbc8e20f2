"""What `cn.read` makes of indexes, odd columns, formulas, hidden sheets and header blocks."""

import uuid

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import copulanet as cn

FRAME = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(40, 2)).round(3), columns=["a", "b"])


@pytest.mark.parametrize(
    "index",
    [pd.Index(np.arange(40) ** 2 * 0.5), pd.date_range("2020", periods=40, freq="h", tz="UTC")],
)
def test_a_stored_index_is_not_data(tmp_path, index):
    FRAME.set_axis(index).to_parquet(tmp_path / "x.parquet")
    FRAME.set_axis(index).to_csv(tmp_path / "x.csv")
    for data in (cn.read(tmp_path / "x.parquet"), cn.read(tmp_path / "x.csv")):
        np.testing.assert_array_equal(data.values, FRAME)
        assert data.rows_per_year == (8766 if isinstance(index, pd.DatetimeIndex) else None)


def test_unrelated_columns_of_odd_types_do_no_harm(tmp_path):
    odd = FRAME.assign(band=pd.interval_range(0, 40), geometry=[b"\x01\xff\xfe"] * 40)
    ids = pa.array([uuid.UUID(int=at).bytes for at in range(40)], pa.uuid())
    pq.write_table(pa.Table.from_pandas(odd).append_column("id", ids), tmp_path / "x.parquet")
    np.testing.assert_array_equal(cn.read(tmp_path / "x.parquet").values, FRAME)


def test_monthly_dates_in_an_npy_file(tmp_path):
    months = np.arange("2000-01", "2003-05", dtype="M8[M]")
    np.save(tmp_path / "x.npy", np.rec.fromarrays([months, FRAME.a, FRAME.b], names="month,a,b"))
    assert cn.read(tmp_path / "x.npy").rows_per_year == 12


def test_a_formula_without_a_value_is_refused_and_a_very_hidden_sheet_is_ignored(tmp_path):
    book = openpyxl.Workbook()
    hidden = book.create_sheet("settings")
    hidden.sheet_state = "veryHidden"
    for sheet in (book.active, hidden):
        for row in [["a", "b"], *FRAME.to_numpy().tolist()]:
            sheet.append(row)
    book.save(tmp_path / "x.xlsx")
    assert cn.read(tmp_path / "x.xlsx").n == 40
    book.active["B7"] = "=A7*2"
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(cn.InputError, match=r"Row 7.*formula"):
        cn.read(tmp_path / "x.xlsx")


def test_a_small_negative_code_is_warned_of(tmp_path):
    FRAME.assign(a=FRAME.a.mask(FRAME.index % 9 == 0, -1)).to_csv(tmp_path / "x.csv", index=False)
    assert "-1 stands apart" in cn.read(tmp_path / "x.csv").warnings[0]


def test_a_block_of_station_details_above_the_values(tmp_path):
    head = "[STATION NUMBER]\n54005\n[END]\n[AM Details]\nYear Type,Water Year,Oct\n[END]\n"
    head += "[AM Rejected]\n1955,1956\n[END]\n[AM Values]\n"
    rows = "".join(
        f"{1 + at % 28:02} Jan {1953 + at},  {a},  {b}\n"
        for at, (a, b) in enumerate(FRAME.to_numpy())
    )
    (tmp_path / "x.AM").write_text(f"{head}{rows}[END]\n")
    data = cn.read(tmp_path / "x.AM")
    is_rejected = np.isin(np.arange(1953, 1993) - 1, [1955, 1956])  # January ends a water year.
    np.testing.assert_array_equal(data.values, FRAME[~is_rejected])
    assert data.rows_per_year == 1 and "1955 to 1956" in " ".join(data.warnings)


def test_what_is_read_keeps_its_flags_and_weights_for_every_function(tmp_path):
    table = FRAME.assign(flag=(FRAME.a > 3).astype(int), weight=1 + FRAME.index % 3)
    table.to_csv(tmp_path / "x.csv", index=False)
    data = cn.read(tmp_path / "x.csv", censored={"a": "flag"}, sample_weight="weight")
    extras = {
        "censored": np.column_stack([table.flag, 0 * table.flag]),
        "sample_weight": table.weight,
    }
    assert cn.select(data).probabilities == cn.select(FRAME, **extras).probabilities
    assert cn.vine(data).to_dict() == cn.vine(FRAME, **extras).to_dict()
    assert (
        cn.pairs(data).censored.item()
        == cn.rolling(data, window=40).censored.item()
        == table.flag.sum()
    )
