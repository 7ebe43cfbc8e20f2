"""The words for change over time: a copula that moves, covariates, and design life."""

import pandas as pd

from copulanet.columns.columns import ColumnModels
from copulanet.data.dataset import Dataset
from copulanet.models.changing_pair import ChangingPairFit
from copulanet.presentation.answer import Answer, in_units, tabled
from copulanet.presentation.sections import Section, listing
from copulanet.presentation.text.data import unit_named, units_by_row
from copulanet.presentation.text.numbers import level_in_words, percent, with_interval, with_range

_KINDS = {
    "constant": "no change",
    "drift": "a random drift",
    "trend": "a steady trend",
    "breaks": "sudden breaks",
    "mean reversion": "swings about a mean",
}


def row_name(label: object) -> str:
    """Name a row by its date, or else by its label."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"the row labelled {label}"


def change_parts(fit: ChangingPairFit, level: float) -> list[str | pd.DataFrame]:
    """Say how likely a change is, where tau stands, and what kind of change the data favour."""
    path = fit.hidden.tau_path(level)
    kinds = fit.kind_probabilities
    said = (
        f"The probability that the dependence has changed is {percent(fit.change_probability)}. "
        f"Kendall's tau is {with_interval(path.iloc[-1], level, digits=2)} at the last row, and "
        f"was {with_interval(path.iloc[0], level, digits=2)} at the first. Tau runs from -1 to 1, "
        "where 0 is unrelated and 1 is in lockstep."
    )
    if kinds["breaks"] >= 0.05:
        said += f" If it had a break, the likeliest is at {row_name(fit.hidden.likeliest_break)}."
    shown = {
        "kind of change": [_KINDS[kind] for kind in kinds],
        "probability": map(percent, kinds.values()),
    }
    return [said, pd.DataFrame(shown)]


def covariate_sentences(columns: ColumnModels) -> list[str]:
    """Say at which values of the covariates the figures apply."""
    if (effects := columns.effects) is None:
        return []
    values = listing(
        [f"{name} = {value:g}" for name, value in zip(effects.names, effects.point, strict=True)]
    )
    return [f"The figures apply at {values}{', as in the last row' * effects.is_last_row}."]


def effects_answers(columns: ColumnModels, level: float = 0.9) -> list[Answer]:
    """Return the table of the covariates' effects, if there are covariates."""
    if (effects := columns.effects) is None:
        return []
    table = effects.table(columns.data.columns, level)
    keys = {str(name): list(table.index.get_level_values(name)) for name in table.index.names}
    shown = with_range(table, keys).assign(probability=list(map(percent, table.probability)))
    about = (
        f"Each effect is for one unit of its covariate, with a {level_in_words(level)} interval "
        "and the probability that it is present. An effect on the log scale widens the "
        "distribution, and may raise all its values in proportion. The copula is that of the "
        "residuals."
    )
    point = {"at": dict(zip(effects.names, effects.point.tolist(), strict=True)), "level": level}
    section = Section("Covariates", [about, shown, *covariate_sentences(columns)])
    return [
        Answer(
            tabled("covariates", point, effects=table),
            section,
            tables={"Covariates": table.reset_index()},
        )
    ]


def design_life_answer(
    levels: pd.DataFrame,
    chances: pd.DataFrame | None,
    years: int,
    probability: float,
    data: Dataset,
) -> Answer:
    """Describe the design-life levels, and the probability of any event that was given."""
    level = levels.attrs["level"]
    headline = [
        f'In {years} years, "{name}" passes {with_interval(row, level, unit_named(data, name))} '
        f"with a probability of {level_in_words(probability)}."
        for name, row in levels.head(4).iterrows()
    ]
    parts: list[str | pd.DataFrame] = [
        f"Each column passes its level at least once in {years} years with a probability of "
        f"{level_in_words(probability)}.",
        with_range(levels, {"column": list(levels.index)}),
    ]
    tables = {"levels": levels}
    sheets = {"Design life levels": in_units(levels, units_by_row(levels, data))}
    warnings = list(levels.attrs["warnings"])
    if chances is not None:
        tables["events"] = chances
        sheets["Design life events"] = in_units(chances, "probability")
        warnings += chances.attrs["warnings"]
        names = (
            [*chances.index[:-2], "all together", "any of them"]
            if len(chances) > 1
            else list(chances.index)
        )
        parts += [
            "This is the probability of at least one event in that span.",
            with_range(chances, {"event": names}),
        ]
    about = {"years": years, "probability": probability, "level": level}
    return Answer(
        tabled("design_life", about, **tables),
        Section("Design life", [*parts, levels.attrs["doubt"]]),
        warnings,
        sheets,
        headline,
        levels.attrs["assumptions"],
        f"{years}-year design life",
    )
