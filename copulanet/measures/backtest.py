"""A rolling out-of-sample test of one-period value at risk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from copulanet.copulas.dependence import Dependence
from copulanet.core.arrays import slices
from copulanet.core.errors import InputError
from copulanet.core.notes import Note, note
from copulanet.core.progress import progress
from copulanet.core.seeds import check_count
from copulanet.data.dataset import Dataset, in_time_order, take_rows, usable_rows
from copulanet.measures.losses.loss import Loss
from copulanet.models.fit import Fit
from copulanet.models.joint import JointModel
from copulanet.models.normal_scores import gaussian_copula

FORECASTS = ("model", "gaussian", "historical")
_DRAWS = 20_000
_LEAST_FORECASTS = 20


@dataclass(frozen=True)
class BacktestTables:
    forecasts: pd.DataFrame
    """For each row that was forecast: its "loss", and the value at risk by each of `FORECASTS`."""
    tests: pd.DataFrame
    window: int
    refit: int
    notes: list[Note]
    last: JointModel
    """The model that was fitted last."""


def backtest(
    table: Dataset,
    fit: Callable[[Dataset], Fit],
    loss: Loss,
    signs: np.ndarray,
    q: float,
    window: int | None,
    refit: int | None,
    seed: int,
) -> BacktestTables:
    """Fit to `window` rows, forecast the next `refit` rows one step ahead, and repeat."""
    data = usable_rows(in_time_order(table))
    if not data.is_plain:
        raise InputError(
            "A backtest needs each row's own loss, so it takes no censored or weighted rows."
        )
    window = min(1000, data.n // 2) if window is None else check_count("window", window, 30)
    refit = max(1, window // 4) if refit is None else check_count("refit", refit)
    if window < 30 or data.n - window < _LEAST_FORECASTS:
        raise InputError(
            f"There are {data.n} rows, and a backtest needs a window of 30 or more and "
            f"{_LEAST_FORECASTS} rows after it. Give more rows, or a shorter window=."
        )
    losses = loss.total(data.values)
    forecasts = np.empty((data.n - window, len(FORECASTS) + 1))
    blocks = list(slices(len(forecasts), refit))
    for block in progress(blocks, len(blocks), "Backtest"):
        fitted = fit(take_rows(data, slice(block.start, block.start + window)))
        later = take_rows(data, slice(block.start + window, block.stop + window))
        found = _value_at_risk(fitted, later, loss, signs, q, seed)
        forecasts[block, [0, 1, 3]] = found
    past = np.lib.stride_tricks.sliding_window_view(losses[:-1], window)
    for some in slices(len(past), 2_000_000 // window):
        forecasts[some, 2] = np.quantile(past[some], q, axis=1, method="inverted_cdf")
    names = [*FORECASTS, *["constant"] * fitted.is_changing]
    frame = pd.DataFrame(forecasts[:, : len(names)], data.index[window:], names)
    frame.insert(0, "loss", losses[window:])
    tests = {name: coverage_tests((frame.loss > frame[name]).to_numpy(), 1 - q) for name in names}
    notes = [*fitted.notes, *(each for m in fitted.columns.margins(signs) for each in m.notes([q]))]
    if (expected := len(frame) * (1 - q)) < 5:
        notes.append(note("few exceedances", expected=expected))
    return BacktestTables(
        frame,
        pd.DataFrame.from_dict(tests, "index").rename_axis("forecast"),
        window,
        refit,
        notes,
        fitted.joint_model(signs),
    )


def coverage_tests(exceeded: np.ndarray, chance: float) -> dict[str, float]:
    """Test whether the losses exceed the value at risk as correct forecasts would have them do.

    Kupiec's (1995) test compares the number of exceedances with the number expected.
    Christoffersen's (1998) test of independence asks whether they come in runs, and his test of
    conditional coverage combines the two.
    """
    count = int(exceeded.sum())
    stated = xlogy(count, chance) + xlogy(len(exceeded) - count, 1 - chance)
    unconditional = 2 * (_best_loglik(exceeded) - stated)
    before = exceeded[:-1]
    after = exceeded[1:]
    independence = 2 * (
        _best_loglik(after[before]) + _best_loglik(after[~before]) - _best_loglik(after)
    )
    return {
        "exceedances": count,
        "expected": len(exceeded) * chance,
        "kupiec_p_value": float(chdtrc(1, max(unconditional, 0.0))),
        "independence_p_value": float(chdtrc(1, max(independence, 0.0))),
        "conditional_coverage_p_value": float(chdtrc(2, max(unconditional + independence, 0.0))),
    }


def _best_loglik(outcomes: np.ndarray) -> float:
    """Return the maximised log-likelihood of independent yes-or-no outcomes."""
    counts = np.array([outcomes.sum(), (~outcomes).sum()])
    return float(xlogy(counts, counts / max(len(outcomes), 1)).sum())


def _value_at_risk(
    fit: Fit, later: Dataset, loss: Loss, signs: np.ndarray, q: float, seed: int
) -> np.ndarray:
    """Return the forecasts for each later row under the model, a Gaussian and a constant copula."""
    columns, unit = fit.columns.extend(later)
    shifts = np.zeros((later.n if any(columns.filters) or fit.is_changing else 1, len(signs)))
    scales = np.ones(shifts.shape)
    for column, own in enumerate(columns.filters):
        if own:
            mean, deviation = own.moments()
            shifts[:, column] = mean[-later.n - 1 : -1]
            scales[:, column] = deviation[-later.n - 1 : -1]
    margins = columns.margins(signs)

    def forecast(dependence: Dependence, rows: slice) -> np.ndarray:
        drawn = dependence.draw(_DRAWS, seed)
        shocks = np.stack(
            [margin.simulate(u) for margin, u in zip(margins, drawn.T, strict=True)]
        ).T
        losses = (
            loss.totals_after(shifts[rows][some], scales[rows][some], shocks)
            for some in slices(len(shifts[rows]), 200)
        )
        return np.concatenate(
            [np.quantile(own, q, axis=1, method="inverted_cdf") for own in losses]
        )

    constant = forecast(fit.constant_dependence, slice(None))
    found = np.column_stack([constant, forecast(gaussian_copula(columns), slice(None)), constant])
    for row in range(later.n * fit.is_changing):
        found[row, 0] = forecast(fit.dependence, slice(row, row + 1)).item()
        fit = fit.after(unit[:, row : row + 1])
    return found
