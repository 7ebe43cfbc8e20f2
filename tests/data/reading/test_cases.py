"""Small files with invented numbers, in layouts that people really have.

The right n and tau come from a separate parse of each.
"""

import shlex
from pathlib import Path

import pytest

CASES = Path(__file__).parents[2] / "fixtures/cases"
RETURNS = "--transform log-return"
MONTHLY = "--resample month --aggregate"


def predict(cli, name, flags=""):
    return cli("predict", CASES / name, *shlex.split(flags), "--method", "aic", "--json").json


@pytest.mark.parametrize(
    ("name", "flags", "n", "tau", "phrase"),
    [
        ("plain.csv", "", 60, 0.1562, None),
        ("subtotals.csv", "", 60, 0.1562, "totals, summaries or codes: rows 14, 27, 40, 53 and 66"),
        ("footer_unlabelled.csv", "", 60, 0.1562, "codes: row 62"),
        ("footer_stats.csv", "", 60, 0.1562, "codes: rows 62-65"),
        ("code_row.csv", RETURNS, 59, 0.1514, ": row 2."),
        ("code_99.csv", "--missing=99", 54, 0.1779, None),
        ("code_resample.csv", f"{MONTHLY} mean --missing=-999", 36, 0.3365, "Incomplete months"),
        ("two_digit_years.csv", RETURNS, 59, 0.1514, "from 1955 to 2014"),
        ("sum_gaps.csv", f"{MONTHLY} sum", 27, 0.3732, "would be too low: 9"),
        ("accident_year_newest.csv", RETURNS, 59, 0.4693, None),
        ("stacked_tables.csv", "", 60, 0.0865, "holds 2 tables"),
        ("gauge_peaks.rdb", "--columns peak_va gage_ht", 60, 0.1562, "rows 1-2 and 4"),
        ("three_header_rows.csv", f"--columns 'Close AAA' 'Close BBB' {RETURNS}", 59, 0.1514, "3"),
        ("units_row.csv", "--columns flow stage", 60, 0.1562, "row 2"),
        ("station.txt", "--columns tmax rain", 60, 0.1577, '"31.5*"'),
        ("station.txt", "", 60, 0.1577, "ignored in rows 63-64"),
        ("date_time.csv", "--transform difference", 59, 0.1516, None),
        ("hourly_stamp.csv", "--resample week --aggregate max", 45, 0.0707, ""),
        ("r_sorted.txt", "", 60, 0.1562, None),
        ("suffixes.csv", "--columns 2 3", 60, 0.1562, '"46.7K" is 46,700'),
        ("plain.csv.gz", "", 60, 0.1562, None),
        ("plain.dta", "", 60, 0.1562, None),
        ("records.json", "", 60, 0.1562, None),
        ("stray_far_cell.xlsx", "", 60, 0.5345, "far from the table"),
    ],
)
def test_a_case_is_read_rightly_and_says_what_was_done(cli, name, flags, n, tau, phrase):
    answer = predict(cli, name, flags)
    assert (answer["n"], round(answer["tau"], 4)) == (n, tau)
    of_the_file = [w for w in answer["warnings"] if not any(s in w for s in ("bound", "lag one"))]
    assert of_the_file == [] if phrase is None else phrase in " ".join(of_the_file)


@pytest.mark.parametrize(
    ("name", "flags", "code"),
    [("code_99.csv", "", "99"), ("code_resample.csv", f"{MONTHLY} mean", "-999")],
)
def test_a_code_is_named_with_its_flag(cli, name, flags, code):
    warnings = predict(cli, name, f"{flags} --keep-suspects")["warnings"]
    assert any(f"--missing={code}." in warning for warning in warnings)


def test_a_censored_first_row_is_data(cli):
    answer = predict(cli, "censored_first.csv")
    assert (answer["columns"], answer["n"], answer["censored"]) == (["lead", "zinc"], 61, [1, 1])


def test_newest_first_years_keep_the_tail_the_right_way_round(cli):
    assert predict(cli, "accident_year_newest.csv", RETURNS)["label"] in ("joe-180", "clayton")


def test_the_second_table_can_be_chosen(cli):
    outcome = cli("predict", CASES / "stacked_tables.csv", "--table", 2, "--method", "aic")
    assert outcome.refused("There are 5 rows")


def test_the_interval_of_nu_has_a_width_at_the_bound(cli):
    rows = predict(cli, "t_nu3.5_n60.csv", "--intervals --families t --replicates 200")["intervals"]
    (nu,) = (row for row in rows if row["quantity"] == "nu")
    assert nu["lower"] == pytest.approx(2) and nu["upper"] > 3
