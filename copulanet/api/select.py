"""`select`, which chooses a copula for two columns."""

from collections.abc import Iterable
from typing import Any

from copulanet.api.selection import Selection
from copulanet.columns.columns import ColumnOptions
from copulanet.columns.covariates import Covariates
from copulanet.core.errors import InputError
from copulanet.core.progress import stage
from copulanet.data.alignment import as_pair, as_table
from copulanet.data.dataset import in_time_order
from copulanet.models.changing_pair import fit_changing_pair
from copulanet.models.learned import fit_simulators, simulator_selector
from copulanet.models.options import Options
from copulanet.models.pair import fit_pair
from copulanet.networks.registry import FilePath


def select(
    data: Any,
    y: Any = None,
    *,
    method: str | None = None,
    model: Any = None,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    seed: int = 0,
    splits: int | None = None,
    weights: FilePath | None = None,
    ties: str = "interval",
    censored: Any = None,
    sample_weight: Any = None,
    uniform: bool = False,
    margins: Any = None,
    bounds: Any = None,
    margin_estimator: str | None = None,
    filters: Any = None,
    nonparametric: bool = False,
    prior: Any = None,
    dynamic: bool = False,
    covariates: Any = None,
) -> Selection:
    """Choose a copula for two variables.

    `margins`, `bounds` and `filters` take one value for both columns, or one for each, in order or
    by name.

    Args:
        data: An (n, 2) array or table, what `read` returns, or the first column. Rows with a
            missing value are dropped.
        y: The second column, if `data` is the first.
        method: "posterior" (the default), "cnn", "aic", "bic", "xv1", "xvcic", "xvnv", "kfold"
            or "cvm".
        model: A trained model file, which the methods "image" and "combined" need; or a network
            from `train` or `load_selector`, which may take more than two columns.
        families: The names of the families, or labels of the models, to choose among; or "all".
            A mapping gives them prior weights, as `prior` does.
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        seed: Random seed of the splits of "xvnv" and "kfold".
        splits: The number of those splits.
        weights: The path of an image model's encoder weights, if they have moved since training.
        ties: "interval" takes a tied value as the range of its ranks, and "midrank" as their mean.
        censored: (n, 2) flags: 0 for an exact value, 1 if the true one is above, -1 if below.
        sample_weight: (n,) weights of the rows. Only their ratios matter.
        uniform: Take values that are on the copula scale as they are, and do not rank them.
        margins: Each column's distribution, for figures on the data's scale: "empirical" (the
            default), "auto", "gpd", "lp3", "glo", or a SciPy distribution, by name or frozen; or
            any margin that `Joint` takes. It never affects the choice of copula.
        bounds: The (lower, upper) limits of the possible values, with None for an open end.
        margin_estimator: "ml" or "lmoments", for a named family.
        filters: "auto", "ar", "garch", "gjr", "season", or several as in "ar+garch". The copula is
            then that of the filters' shocks, and tail risk is a forecast.
        nonparametric: Add a kernel estimate to `average`, and so to every figure.
        prior: Weights on families or models, as in {"gumbel": 0.9, "t": 0.1}. A family's weight is
            shared among its rotations. The key "tau" gives a range, as in {"tau": (0.2, 0.5)}.
        dynamic: Let the copula change over the rows, which must be oldest first. Every figure then
            describes the next period.
        covariates: Columns of `data`, or "time" for its dates, that act on the location and log
            scale of parametric margins. A mapping, as in {"location": ["time"]}, fixes the effects.

    Returns:
        The chosen copula beside its rivals. Print it for the full answer.

    >>> from copulanet import Copula
    >>> points = Copula("clayton", (4.0,)).sample(200, seed=1)
    >>> select(points, families=["gaussian", "gumbel", "clayton"]).label
    'clayton'
    """
    stage("Choosing the copula")
    options = Options(
        method, model, families, rotations, seed, splits, weights, ties, uniform, prior
    )
    data, split = Covariates.split(data, covariates)
    columns = ColumnOptions(margins, bounds, margin_estimator, filters, split)
    if network := simulator_selector(options):
        if dynamic or nonparametric:
            raise InputError(
                "A network that was trained on simulators takes neither dynamic=True nor "
                "nonparametric=True."
            )
        is_pair = network.scenario["columns"] == 2 or y is not None
        table = (
            as_pair(data, y, censored, sample_weight)
            if is_pair
            else as_table(data, censored, sample_weight)
        )
        return Selection._of(fit_simulators(table, columns, network))
    pair = as_pair(data, y, censored, sample_weight)
    if not dynamic:
        return Selection._of(fit_pair(pair, options, columns, nonparametric))
    if method not in (None, "posterior") or model is not None:
        raise InputError(
            "A copula that changes is weighed by its likelihood, so it takes no method= or model=."
        )
    return Selection._of(
        fit_changing_pair(fit_pair(in_time_order(pair), options, columns, nonparametric))
    )
