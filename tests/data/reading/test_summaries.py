"""Totals, averages and numbering in their less obvious forms; and rows that only seem so."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits

from copulanet.data.reading.layout.arithmetic import Numbers
from copulanet.data.reading.layout.summaries import find_subtotals

VALUES = np.random.default_rng(0).lognormal(4, 0.5, (48, 2)).round(2)
YEARS = VALUES.reshape(4, 12, 2)
MONTHS = pd.date_range("2019", periods=48, freq="MS")
SUM = VALUES.sum(axis=0)


def line(*cells):
    return ",".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)


BARE = [line(*row) for row in VALUES]
DATED = [line(f"{month:%Y-%m}", *row) for month, row in zip(MONTHS, VALUES, strict=True)]
YEARLY = [line(1970 + at, *row) for at, row in enumerate(VALUES)]


def by_year(month, last, summary, year=lambda year, month: year):
    """Each year's twelve rows, and then one more."""
    rows = []
    for at, block in enumerate(YEARS):
        rows += [line(year(2019 + at, m), month(m), *row) for m, row in enumerate(block, 1)]
        rows.append(line(year(2019 + at, 13), last, *summary(block, axis=0)))
    return rows


def footer(*statistics):
    """The mean and the deviation have one decimal, so that neither is proof by itself."""
    places = {np.mean: 1, np.std: 1}
    return [line(*each(VALUES, axis=0).round(places.get(each, 2))) for each in statistics]


def month_name(month):
    return f"{MONTHS[month - 1]:%B}"


DESCRIBED = pd.DataFrame(VALUES).describe().to_csv(header=False).split()
TABLES = {
    "a total to fewer places": ["a,b", *BARE, line(*SUM.round().astype(int))],
    "a footer with no labels": ["a,b", *BARE, *footer(np.sum, np.mean, np.max, np.std)],
    "a mean before the total": ["a,b", *BARE, *footer(np.mean, np.sum, np.min)],
    "extremes after the total": ["a,b", *BARE, *footer(np.sum, np.max, np.min)],
    "extremes before the total": ["a,b", *BARE, *footer(np.max, np.median, np.sum)],
    "extremes alone": ["a,b", *footer(np.min, np.max), *BARE],
    "a maximum with no year": ["year,a,b", *YEARLY, line("", *VALUES.max(axis=0))],
    "a sum beside a mean": ["a,b", *BARE, line(SUM[0], SUM[1] / 48)],
    "a sum beside a ratio": ["t,a,b", *DATED, line("", SUM[0], 61.37)],
    "the year 9999": ["year,a,b", *YEARLY, line(9999, *SUM)],
    "a description": ["year,a,b", *YEARLY, *DESCRIBED],
    "means as month 13": ["year,n,a,b", *by_year(str, 13, np.mean)],
    "means as M13": ["year,period,a,b", *by_year("M{:02}".format, "M13", np.mean)],
    "maxima as month 13": ["year,month,a,b", *by_year(str, 13, np.max)],
    "maxima among names of months": ["year,m,a,b", *by_year(month_name, "ANN", np.max)],
    "years written once": [
        "year,m,a,b",
        *by_year(month_name, "Summe", np.sum, lambda year, month: year if month == 1 else ""),
    ],
    "one subtotal that is out": [
        "t,a,b",
        *DATED[:12],
        line("Razem 2019", *1.2 * YEARS[0].sum(axis=0)),
        *(
            row
            for at in (1, 2, 3)
            for row in (*DATED[12 * at :][:12], line(f"Razem {2019 + at}", *YEARS[at].sum(axis=0)))
        ),
    ],
    "numbered columns": ["t,a,b", "1,2,3", *DATED],
    "lettered and numbered columns": ["a,b", "(1),(2)", *BARE],
}


@pytest.mark.parametrize("name", TABLES)
def test_a_row_that_is_no_observation_is_skipped_and_reported(read, name):
    frame, notes = read("\n".join(TABLES[name]), columns=["a", "b"])
    np.testing.assert_array_equal(frame, VALUES)
    assert len(notes["summary rows"]["rows"]) == len(TABLES[name]) - 49


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u00a0 ", "  "])
@pytest.mark.parametrize("changed", [1, 48])
def test_a_date_with_an_odd_space_is_a_date(read, space, changed):
    keys = [f"{m:%b}{space if at < changed else ' '}{m.year}" for at, m in enumerate(MONTHS)]
    frame, notes = read("\n".join(["t,a,b", *map(line, keys, BARE)]), dates=True)
    assert list(frame.index) == list(MONTHS) and not notes


def test_a_year_written_once_dates_all_its_months(read):
    frame, _ = read("\n".join(TABLES["years written once"]), dates=True)
    assert list(frame.index) == list(MONTHS)


@pytest.mark.parametrize(
    "rows",
    [
        ["a,b", *BARE, line(*SUM * 1.02)],
        ["a,b", *BARE, *footer(np.max)],
        ["year,a,b", *(line(1970 + at, at % 5, at % 7) for at in range(48)), ",2,3"],
        ["t,a,b", *DATED, "2022,61.37,58.11"],
        ["year,m,a,b", *by_year(month_name, "Juny", np.max)[:-9], "2022,Mya,61.37,58.11"],
    ],
    ids=[
        "nearly a total",
        "a maximum or two caps",
        "medians or no year",
        "a year among months",
        "a month misspelt",
    ],
)
def test_a_row_in_doubt_is_kept_and_named(read, rows):
    frame, notes = read("\n".join(rows))
    assert notes["doubtful rows"]["rows"] == (len(rows),) == (frame.index[-1],)


def test_grades_that_start_with_1_and_2_are_data(read):
    grades = np.vstack([[1, 2], np.random.default_rng(0).integers(1, 6, (40, 2))])
    frame, notes = read("\n".join(["a,b", *(line(*row) for row in grades)]))
    assert len(frame) == 41 and not notes


@pytest.mark.parametrize(
    "last", [(0.0, 0.0), VALUES.max(axis=0), np.median(VALUES, axis=0).round(2)]
)
def test_a_row_that_the_footer_counts_is_data(read, last):
    values = np.vstack([VALUES[:20], [0, 0], VALUES[20:], last])
    rows = [*values, values.sum(axis=0), values.mean(axis=0), values.min(axis=0)]
    frame, _ = read("\n".join(["a,b", *(line(*row) for row in rows)]))
    np.testing.assert_array_equal(frame, values)


def test_sorted_amounts_may_start_with_1_and_2(read):
    amounts = np.geomspace([1, 2], [9e4, 7e4], 60).round().astype(int)
    frame, notes = read("\n".join(["a,b", *(line(*row) for row in amounts)]))
    assert len(frame) == 60 and not notes


def test_1_and_2_in_the_first_year_are_data(read):
    frame, notes = read("\n".join(["year,a,b", "1969,1,2", *YEARLY]))
    assert len(frame) == 49 and not notes


@pytest.mark.parametrize("seed", range(12))
def test_smooth_levels_and_sorted_columns_that_move_together_lose_no_row(read, seed):
    random = np.random.default_rng(seed)
    levels = 100 + random.normal(size=(150, 6)).cumsum(axis=0)
    alike = np.sort(100 * random.pareto(1, (70, 1)), axis=0) * random.lognormal(0, 0.1, (70, 6))
    sparse = random.normal(90, 2, (1500, 2)) * (random.random((1500, 2)) < 0.6)
    for values in (levels.round(), alike.round(), sparse[np.argsort(sparse[:, 0])].round(2)):
        frame, notes = read(pd.DataFrame(values).add_prefix("x").to_csv(index=False), columns="12")
        assert len(frame) == len(values) and not notes


def pivot(seed, above, grand, keys):
    """Groups of 1 to 14 rows with their subtotals, as a spreadsheet's pivot table sets them out."""
    random = np.random.default_rng(seed)
    groups = [random.lognormal(5, 1, (size, 2)).round(2) for size in (9, 2, 14, 1, 6, 3, 11)]

    def row(values):
        name = "".join(random.choice(list("abcdefgh"), 6))
        return line(name, *values) if keys else line(*values)

    blocks = [([*map(row, group)], [row(group.sum(axis=0))]) for group in groups]
    rows = [each for body, total in blocks for each in (total + body if above else body + total)]
    values = np.vstack(groups)
    rows.insert(0 if grand == "first" else len(rows), row(values.sum(axis=0)))
    return ["name," * keys + "a,b", *rows], values


@pytest.mark.parametrize("keys", [True, False])
@pytest.mark.parametrize("grand", ["first", "last"])
@pytest.mark.parametrize("above", [True, False])
def test_subtotals_and_their_total_are_found_wherever_they_stand(read, above, grand, keys):
    for seed in range(3):
        rows, values = pivot(seed, above, grand, keys)
        np.testing.assert_array_equal(read("\n".join(rows))[0], values)


def test_totals_of_subtotals_are_found(read):
    halves = VALUES.reshape(2, 3, 8, 2)
    rows = []
    for half in halves:
        rows += [line(*row) for block in half for row in (*block, block.sum(axis=0))]
        rows.append(line(*half.sum(axis=(0, 1))))
    frame, notes = read("\n".join(["a,b", *rows, line(*SUM)]))
    np.testing.assert_array_equal(frame, VALUES)
    assert "doubtful rows" not in notes


def test_a_subtotal_that_is_out_is_named_and_hides_no_other(read):
    sums = YEARS.sum(axis=1) * [[1], [1.1], [1], [1]]
    rows = [line(*row) for at in range(4) for row in (*YEARS[at], sums[at])]
    frame, notes = read("\n".join(["a,b", *rows]))
    assert len(frame) == 49 and notes["doubtful rows"]["rows"] == (27,)


def test_a_first_row_with_a_name_and_a_gap_is_no_header(read):
    rows = [line("abcdefgh"[at % 8] * (1 + at // 8), *row) for at, row in enumerate(VALUES)]
    frame, _ = read("\n".join(["name,a,b", "first,29,", *rows]))
    assert len(frame) == 49 and frame.a.iloc[0] == 29


def test_a_designed_table_whose_values_cancel_and_recur_loses_no_row(read):
    random = np.random.default_rng(0)
    settings = random.uniform(1, 3, (6, 1, 1, 3)) * np.reshape([1, 1, -1, -1], (4, 1, 1))
    values = np.hstack([np.repeat(settings, 4, axis=2).reshape(96, 3), random.random((96, 6))])
    frame, notes = read(pd.DataFrame(values).add_prefix("x").to_csv(index=False), columns="45")
    assert len(frame) == 96 and not notes


def test_a_wide_table_of_counts_and_zeros_loses_no_row(read):
    digits = load_digits(as_frame=True).frame
    frame, notes = read(digits.to_csv(index=False), columns="45")
    assert len(frame) == len(digits) and not notes


def test_many_columns_of_coarse_returns_have_no_subtotals():
    for seed in range(60):
        returns = (np.random.default_rng(seed).standard_t(3, (60, 20)) / 100).round(3)
        found, _ = find_subtotals(Numbers(returns), np.arange(60), np.zeros(60, dtype=bool))
        assert not len(found)
