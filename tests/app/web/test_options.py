"""The page, its printed command and its printed Python give the same figures, for every option."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulanet as cn
from copulanet.app.web.form import FIELDS, analysis_of

LEVELS = {"return_levels": "20", "margins": "gumbel_r"}
FORMS = [
    LEVELS | {"columns": "a, b", "missing": "pairwise, -1", "units": "m, s", "level": "0.8"},
    LEVELS | {"columns": "a, b", "censored": "flag, -", "censored_side": "below", "seed": "3"},
    LEVELS | {"columns": "a, b", "sample_weight": "weight", "ties": "midrank", "per_year": "2"},
    LEVELS | {"columns": "a, b", "resample": "year", "aggregate": "max", "year_start": "10"},
    LEVELS | {"columns": "a, b", "peaks": "a, 70%", "separation": "40d", "lag": "35d"},
    LEVELS | {"columns": "a, b", "margin_estimator": "lmoments", "keep_suspects": "yes"},
    LEVELS | {"columns": "a, b", "bounds": "a, 0, none", "keep_rows": "240", "table": "1"},
    LEVELS | {"columns": "a, b", "covariates": "c", "at": "c=50", "design_life": "5"}
    | {"future": "c=50:60", "design_probability": "0.1", "event": "90 90"},
    LEVELS | {"columns": "a, b", "periods": "10", "period_kind": "or", "nonparametric": "yes"},
    {"columns": "a, b", "encoding": "utf-8", "delimiter": ",", "decimal": ".", "dates": "ymd"}
    | {"header": "yes", "method": "kfold", "splits": "3", "families": "gumbel, t", "all": "yes"},
    {"columns": "a, b", "transform": "difference", "filters": "ar", "horizon": "2", "risk": "yes"}
    | {"bad_tail": "lower", "levels": "0.9", "dynamic": "no", "rotations": "no"},
    {"columns": "a, b", "portfolio": "2 1", "layer": "a, 150, 20", "total_layer": "200, none"}
    | {"prior": "gumbel=0.9 t=0.1", "title": "Capital", "author": "An actuary"},
    {"columns": "a, b", "given": "a, above, 90%", "quantiles": "0.5", "covar": "0.9"}
    | {"draws": "10", "scale": "copula"},
    {"columns": "a, b", "compare": "yes", "gof": "yes", "intervals": "yes", "replicates": "100"}
    | {"versus": "t, gumbel", "correction": "bic", "explain": "yes"},
    {"columns": "a, b, c", "truncation": "1", "structure": "a,c", "risk": "yes"},
    {"columns": "u, v", "uniform": "yes", "device": "cpu"},
    LEVELS | {"file": "years.csv", "historic": "a, 100, 1850, 1899"},
    LEVELS | {"file": "long.xlsx", "sheet": "data", "pivot": "variable, value"},
]  # fmt: skip


@pytest.fixture(autouse=True)
def uploads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    unit = np.column_stack([cn.Copula("gumbel", (2.0,)).sample(240, 0), rng.random(240)])
    months = pd.date_range("2000-01-01", periods=240, freq="MS", name="date")
    table = pd.DataFrame(stats.gumbel_r(50, 10).ppf(unit), months, ["a", "b", "c"])
    table = table.assign(u=unit[:, 0], v=unit[:, 1], weight=1 + rng.random(240))
    table["flag"] = (rng.random(240) < 0.05).astype(int)
    years = table[["a", "b"]][:60].set_axis(range(1900, 1960)).rename_axis("year")
    pd.concat([pd.DataFrame({"a": 130.0}, pd.Index([1870], name="year")), years]).to_csv(
        "years.csv"
    )
    long = table[["a", "b"]].melt(ignore_index=False)
    long.to_excel("long.xlsx", sheet_name="data", merge_cells=False)
    table.iloc[:15, 1] = np.nan
    table.to_csv("data.csv")


def test_the_forms_fill_in_every_field():
    assert set().union(*FORMS) - {"file"} == set(FIELDS)


@pytest.mark.parametrize("form", FORMS, ids=lambda form: "-".join(list(form)[-3:]))
@pytest.mark.slow
def test_the_page_its_command_and_its_python_agree(form, cli, monkeypatch):
    fields = {name: text for name, text in form.items() if name != "file"}
    analysis = analysis_of([form.get("file", "data.csv")], fields, {}, None)
    shown = []
    ask = analysis._ask
    monkeypatch.setattr(analysis, "_ask", lambda *a, **k: shown.append(ask(*a, **k)) or shown[-1])
    model = analysis.model()
    document = analysis.describe(model)

    by_command = cli(*shlex.split(analysis.command)[1:], "--json").json
    on_page = json.loads(document.json())
    assert by_command | {"warnings": []} == on_page | {"warnings": []}

    printed = []
    exec(analysis.program, {"print": lambda *items: printed.extend(items)})
    assert list(map(str, printed)) == list(map(str, [model, *shown]))
