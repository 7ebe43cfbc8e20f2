"""Random tables in many languages and layouts: the clean answer, and no false alarm."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date, format_skeleton

from copulanet import InputError
from copulanet.data.reading.formats import containers
from copulanet.data.suspects import missing_codes
from copulanet.data.transforms import resample

LANGUAGES = {
    "en": ("Claims by month", "Total", "Mean", "Source: own records", ["when", "motor", "fire"]),
    "de": (
        "Schäden je Monat",
        "Insgesamt",
        "Mittel",
        "Quelle: eigene Daten",
        ["Zeit", "Kfz", "Feuer"],
    ),
    "fr": (
        "Sinistres par mois",
        "Ensemble",
        "Moyenne",
        "Origine : nos données",
        ["mois", "auto", "feu"],
    ),
    "es": (
        "Siniestros",
        "Suma",
        "Promedio",
        "Fuente: datos propios",
        ["fecha", "autos", "incendio"],
    ),
    "pl": ("Szkody", "Ogółem", "Średnia", "Źródło: dane własne", ["okres", "auta", "ogień"]),
    "ru": ("Убытки", "Итого", "Среднее", "Источник: наши данные", ["период", "авто", "пожар"]),
}


def pick(random, options):
    return options[random.integers(len(options))]


def keys_of(random, language, count):
    """The columns of keys, and the dates that they stand for, if any."""
    months = pd.date_range("1987-01-01", periods=count, freq="MS")
    years = pd.date_range("1951-01-01", periods=count, freq="YS")
    hours = pd.date_range("2003-02-27", periods=count, freq="3h")

    def spelled(dates, form):
        return [format_date(date, form, locale=language) for date in dates]

    return pick(
        random,
        [
            lambda: ([spelled(months, "yyyy-MM-dd")], months),
            lambda: ([spelled(months, "LLLL yyyy")], months),
            lambda: ([spelled(months, "d MMM yyyy")], months),
            lambda: ([spelled(months, "yyyyMM")], months),
            lambda: ([spelled(months, "yyyy"), spelled(months, "M")], months),
            lambda: ([spelled(months, "yyyy"), spelled(months, "LLLL")], months),
            lambda: ([spelled(years, "yyyy")], years),
            lambda: ([spelled(years, "dd.MM.yy")], years),
            lambda: ([[f"{year}/{(year + 1) % 100:02}" for year in years.year]], years),
            lambda: ([hours.strftime("%Y%m%d%H")], hours),
            lambda: ([hours.strftime("%Y-%m-%d"), hours.strftime("%H:%M")], hours),
            lambda: ([[f"C-{at + 7}" for at in range(count)]], None),
            lambda: ([["".join(random.choice(list("abcdefgh"), 6)) for _ in range(count)]], None),
            lambda: ([], None),
        ],
    )()


@pytest.mark.parametrize("seed", range(70))
def test_a_cluttered_table_gives_the_clean_answer(read, seed):
    random = np.random.default_rng(seed)
    language, count = pick(random, list(LANGUAGES)), 12 * random.integers(3, 6)
    title, total, mean, source, (when, *names) = LANGUAGES[language]
    values = np.exp(random.normal(4, 1, (count, 2))).round(2)
    keys, dates = keys_of(random, language, count)
    order = slice(None, None, -1 if dates is not None and random.random() < 0.3 else 1)
    written, labelled = values[order], random.random() < 0.7

    def line(numbers, *words):
        cells = [*words, *[""] * len(keys)][: len(keys)]
        return ";".join(
            [*cells, *(f"{x:.2f}".replace(".", ".,"[language != "en"]) for x in numbers)]
        )

    def summary(numbers, word):
        return line(numbers, word * labelled)

    rows = [line(numbers, *own) for numbers, *own in zip(values, *keys, strict=True)][order]
    where = pick(random, ["nowhere", "foot", "top", "blocks", "blocks and foot", "statistics"])
    if "blocks" in where:
        for end in range(count, 0, -12):
            rows.insert(end, summary(written[end - 12 : end].sum(axis=0), f"{total} {end // 12}"))
    rows += [summary(values.sum(axis=0), total)] * (
        where in ("foot", "blocks and foot", "statistics")
    )
    rows += [summary(values.mean(axis=0), mean)] * (where == "statistics")
    rows = [summary(values.sum(axis=0), total)] * (where == "top") + rows
    header = ";".join([*(f"{when}{at or ''}" for at in range(len(keys))), *names])
    units = [";" * len(keys) + "kEUR;m3/s"] * (random.random() < 0.4)
    above, below = [title, ""] * (random.random() < 0.5), ["", source] * (random.random() < 0.5)

    frame, notes = read("\n".join([*above, header, *units, *rows, *below]), dates is not None)
    assert list(frame) == names
    np.testing.assert_allclose(frame, values)
    assert dates is None or list(frame.index) == list(dates)
    reported = sum(
        len(notes.get(kind, {}).get("rows", ())) for kind in ("skipped rows", "summary rows")
    )
    assert reported == len(rows) - count + len(units) + bool(above) + bool(below)


@pytest.mark.parametrize("seed", range(50))
def test_a_clean_heavy_tailed_table_loses_no_row_and_raises_no_alarm(read, seed):
    random = np.random.default_rng(seed)
    count, index = random.integers(15, 200), random.uniform(0.4, 2)
    common = random.pareto(index, (count, 1))
    values = pick(random, [1, 100]) * common * random.lognormal(0, 0.3, (count, 2))
    values = pick(
        random,
        [
            values,
            values * random.choice([-1, 1], (count, 2)),
            values * (random.random((count, 2)) < 0.6),
        ],
    )
    values = values.round(pick(random, [0, 1, 3]))
    values = pick(
        random, [values, values[np.argsort(values[:, 0])], values[np.argsort(-values[:, 0])]]
    )
    frame = pd.DataFrame(values, columns=["a", "b"])
    if random.random() < 0.5:
        frame.insert(
            0,
            "key",
            pick(random, [pd.date_range("2001", periods=count), [f"n{k}" for k in range(count)]]),
        )
    found, notes = read(frame.to_csv(index=False))
    np.testing.assert_array_equal(found, values)
    assert not notes


def test_a_row_with_a_true_key_is_kept_even_if_it_adds_up_the_others(read):
    values = np.random.default_rng(0).lognormal(3, 1, (30, 2)).round(2)
    values[-1] = values[:-1].sum(axis=0).round(2)
    frame, notes = read(
        pd.DataFrame(values, pd.date_range("2001", periods=30, name="day"), ["a", "b"]).to_csv()
    )
    assert len(frame) == 30 and notes["doubtful rows"]["rows"] == (31,)
    bare = pd.DataFrame(values, columns=["a", "b"]).to_csv(index=False)
    assert [len(read(bare, keep_rows=rows)[0]) for rows in ([], [31])] == [29, 30]


@pytest.mark.parametrize("code", [99, -99.9, 9999.9, -999, -9, 1e30])
@pytest.mark.parametrize("repeats", [1, 6])
def test_a_code_is_found_by_how_it_stands_apart(code, repeats):
    heights = np.random.default_rng(0).gamma(4, 0.5, 60).round(2)
    assert missing_codes(np.sort(np.append(heights, [code] * repeats))) == [code]
    assert missing_codes(np.sort(np.append(np.linspace(-2, 2, 60) * code, [code] * repeats))) == []


def test_the_next_whole_number_is_no_code():
    assert missing_codes(np.repeat([99.0, 100, 101, 102], 5)) == []
    assert missing_codes(np.repeat([1.0, 2, 3, 4, 5, 9], 5)) == [9]


def test_zeros_caps_and_heavy_tails_are_no_codes():
    random, alarms = np.random.default_rng(0), 0
    for _ in range(1000):
        values = (10 * random.pareto(random.uniform(0.5, 3), 80)).round(random.integers(3))
        alarms += any(
            missing_codes(np.sort(own))
            for own in (values, np.minimum(values, 100), np.maximum(values - 5, 0))
        )
    assert alarms <= 3


ROWS = "".join(f"{2001 + k},{k % 7 + 0.5},{k * 5 % 11 + 0.25}\n" for k in range(12))
VALUES = pd.read_csv(io.StringIO(ROWS), header=None).to_numpy()[:, 1:]
LATER = ROWS.replace("20", "21")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("#t,x,y\n#-,m,s\n" + ROWS, ["x", "y"]),
        ("# Columns: t x y\n# ------\n" + ROWS.replace(",", "  "), ["x", "y"]),
        ("t,1M,3M\n" + ROWS, ["1M", "3M"]),
        ("Latitude,51.5,-0.1\n\nt,x,y\n" + ROWS, ["x", "y"]),
        (",Motor,\nt,paid,count\n" + ROWS, ["paid", "count"]),
        ("t,x,y\n" + ROWS.replace("5,", "5†,", 2).replace(".25", ".25 E", 1), ["x", "y"]),
        ("t,x,y\n" + ROWS.replace("\n", " mm\n"), ["x", "y"]),
        ("t,x,y\n" + ROWS + "\nOther\nt,p,q,r\n" + LATER.replace("\n", ",1.5\n"), ["x", "y"]),
        ("t,x,y\n" + ROWS + "t,x,y\n" + ROWS, ["x", "y"]),
        ("t,x,y\n" + ROWS.replace("2007", "t,x,y\n2007"), ["x", "y"]),
    ],
)
def test_headers_flags_and_other_tables(read, text, names):
    frame, _ = read(text)
    assert list(frame) == names
    np.testing.assert_array_equal(frame, VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x,y\n2000,n.k.,tbd\n" + ROWS, 'Row 2 of "x" is "n.k."'),
        ("2000,n.k.,tbd\n" + ROWS, 'Row 1 of "column 2" is "n.k."'),
        ("t,x,y\n" + ROWS.replace("0.5,", "0.5M,", 1), "may be a flag and not a multiple"),
        ("t,x,y\n" + ROWS.replace("\n", " mm\n").replace("mm", "in", 1), "not a number"),
    ],
)
def test_a_flawed_row_of_data_is_named_and_never_taken_for_a_header(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def zipped(*contents):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for at, content in enumerate(contents):
            archive.writestr(f"data{at}.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_an_archive_is_read_within_the_limit_on_what_it_holds(read, pack, monkeypatch):
    content = pack(f"t,x,y\n{ROWS}".encode())
    np.testing.assert_array_equal(read(content)[0], VALUES)
    with pytest.raises(InputError, match="damaged"):
        read(content[:-30])
    monkeypatch.setattr(containers, "MOST_BYTES", 10_000)
    with pytest.raises(InputError, match="once unpacked, is larger than the limit"):
        read(pack(b"1" * 20_000))


@pytest.mark.parametrize("orient", ["records", "columns", "split", "index", "lines", "wrapped"])
def test_json_in_its_usual_shapes(read, orient):
    frame = pd.DataFrame(VALUES, columns=["x", "y"])
    text = frame.to_json(
        orient="records" if orient in ("lines", "wrapped") else orient, lines=orient == "lines"
    )
    found, _ = read(
        json.dumps({"count": 12, "data": json.loads(text)}) if orient == "wrapped" else text
    )
    pd.testing.assert_frame_equal(found.reset_index(drop=True), frame)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"%PDF-1.7 ...", "PDF"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "R data file"),
        (b"$FL2@(#) SPSS", "SPSS"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (pickle.dumps({"x": [1.5]}), "pickle"),
        (b"<!DOCTYPE html><table>", "web page"),
        (zipped("a", "b"), "zip archive of 2 files"),
    ],
)
def test_what_is_not_read_is_named_and_not_called_damaged(read, content, kind):
    with pytest.raises(InputError, match=kind) as refusal:
        read(content)
    assert "damaged" not in str(refusal.value).split('" is')[1]


def test_too_many_columns_are_refused_before_they_are_read(cli, tmp_path, monkeypatch):
    np.savetxt(path := tmp_path / "wide.csv", np.ones((30, 3000)), "%.1f", ",")
    monkeypatch.setattr("copulanet.data.reading.formats.text.to_cells", pytest.fail)
    assert all(cli(command, path).refused("limit of 2,000") for command in ("pairs", "vine", "fit"))


def test_water_years_and_incomplete_periods():
    days = pd.date_range("2000-06-01", "2004-09-30")
    rain = pd.DataFrame({"mm": 1.0}, days).drop(pd.Timestamp("2002-02-02"))
    sums, (dropped,) = resample(rain, "year", "sum", first_month=10)
    np.testing.assert_array_equal(sums.mm, [np.nan, 365, np.nan, 365, 366])
    assert dict(dropped.facts)["count"] == 2
    # A maximum may have a gap, but the first year is only a third of one.
    np.testing.assert_array_equal(resample(rain, "year", "max", 10)[0].mm, [np.nan, 1, 1, 1, 1])


def test_holidays_and_irregular_events_do_not_make_a_period_incomplete():
    working = pd.bdate_range("2023-01-03", "2023-04-12").drop(pd.to_datetime(["2023-02-20"]))
    np.testing.assert_array_equal(
        resample(pd.DataFrame({"v": 1.0}, working), "month", "sum")[0].v, [21, 19, 23, np.nan]
    )
    waits = np.random.default_rng(0).exponential(2, 400).cumsum().astype(int)
    claims = pd.DataFrame({"v": 1.0}, pd.Timestamp("2020-01-01") + pd.to_timedelta(waits, "D"))
    assert resample(claims, "month", "sum")[0].v[:-1].notna().all()


@pytest.mark.parametrize("jump", [(1e200, 1e-200), (1e-200, 1e200)])
def test_a_ratio_of_levels_past_the_range_of_a_float_is_refused(jump, cli, tmp_path, points):
    points[[40, 41], 0] = jump
    np.savetxt(path := tmp_path / "levels.csv", points, delimiter=",", header="a,b", comments="")
    outcome = cli("predict", path, "--transform", "log-return")
    assert outcome.refused('"a" goes from', "row 43", "too large")


def test_two_words_in_a_code_page_are_not_taken_for_utf_16(read):
    rows = [f"site {at},{at * 7 % 23}.5,{at * 5 % 19}.5" for at in range(30)]
    frame, notes = read("\n".join(["t,a,b", "넥랜껙 독뼝,64.9,21.7", *rows]).encode("cp949"))
    assert frame.iloc[-1].tolist() == [19.5, 12.5]
    assert "utf" not in notes["guessed encoding"]["name"]


@pytest.mark.parametrize(
    "locale", ["de", "da", "es", "fr", "hu", "ja", "ko", "nl", "pt", "ru", "tr"]
)
@pytest.mark.parametrize(
    ("skeleton", "step"), [(None, "W"), ("yQQQ", "QS"), ("yM", "MS"), ("yMMM", "MS")]
)
def test_weekdays_quarters_and_months_as_each_language_writes_them(read, locale, skeleton, step):
    dates = pd.date_range("1998-10-01", periods=30, freq=step)
    dates += pd.to_timedelta(np.arange(30) % 7 * (step == "W"), "D")
    keys = [
        format_skeleton(skeleton, day, locale=locale)
        if skeleton
        else format_date(day, "full", locale)
        for day in dates
    ]
    rows = [f"{key};{at % 7}.5;{at * 5 % 11}.25" for at, key in enumerate(keys)]
    frame, notes = read("\n".join(["t;a;b", *rows]), dates=True)
    assert list(frame.index) == list(dates) and not notes


def test_a_rate_near_1_2020_is_no_month(read):
    frame, _ = read("a,b\n" + "".join(f"1.{1990 + at},{at * 5 % 11}.25\n" for at in range(20)))
    assert frame.a.iloc[-1] == 1.2009


def test_a_name_of_another_pattern_does_not_make_a_summary(read):
    rows = [f"Site {at},{at % 7}.5,{at * 5 % 11}.25" for at in range(30)]
    frame, notes = read("\n".join(["site,a,b", *rows, "Big River 3,412.5,88.25"]))
    assert len(frame) == 31 and not notes
