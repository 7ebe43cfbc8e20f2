"""`fit`, `select` and `vine`: from a table to a model, with one set of options and defaults."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, TypeVar, cast

import numpy as np

from copulanet.columns.columns import ColumnModels, ColumnOptions
from copulanet.columns.covariates import dated_table
from copulanet.copulas.elliptical import EllipticalCopula
from copulanet.core.arrays import device_namespace
from copulanet.core.errors import InputError, unknown
from copulanet.core.notes import Note
from copulanet.core.progress import stage
from copulanet.data.alignment import as_pair, as_table
from copulanet.data.columns import find_column
from copulanet.data.dataset import Dataset, check_distinct_names, in_time_order
from copulanet.models.assembled import AssembledFit
from copulanet.models.changing_pair import fit_changing_pair
from copulanet.models.defaults import (
    keeps_incomplete_rows,
    noted,
    settled_columns,
    shows_change,
    without_suspects,
)
from copulanet.models.fit import Fit
from copulanet.models.joint import Joint, joint_of
from copulanet.models.learned import fit_simulators, simulator_selector
from copulanet.models.options import Options
from copulanet.models.pair import choose_copula
from copulanet.models.screening import check_rows
from copulanet.models.selection import Selection
from copulanet.models.vine import Vine
from copulanet.models.vines.fitting import VineOptions, fit_vine
from copulanet.models.vines.structure import given_links
from copulanet.models.weighing import fit_shrunken, vine_obstacle
from copulanet.networks.registry import FilePath

Group = TypeVar("Group")
_OF_A_PAIR = {"model", "splits", "weights"}
_OF_A_VINE = {"truncation", "structure", "given"}
_OF_EDGES = {"ties", "uniform", "method", "nonparametric", "truncation", "structure"}


def fit(
    table: Any,
    *,
    margins: Any = None,
    bounds: Any = None,
    margin_estimator: str | None = None,
    filters: Any = None,
    covariates: Any = None,
    dynamic: bool | None = None,
    censored: Any = None,
    sample_weight: Any = None,
    missing: str | None = None,
    keep_suspects: bool = False,
    ties: str = "interval",
    uniform: bool = False,
    families: Iterable[str] | None = None,
    rotations: bool = True,
    prior: Any = None,
    nonparametric: bool | None = None,
    method: str | None = None,
    model: Any = None,
    weights: FilePath | None = None,
    splits: int | None = None,
    seed: int = 0,
    truncation: int | None = None,
    structure: Any = None,
    given: Any = None,
    device: str = "cpu",
) -> Joint:
    """Fit a joint distribution to the columns. A single column gets a margin and no copula.

    `margins`, `bounds` and `filters` take one value for all the columns, or one for each, in order
    or by name.

    Args:
        table: An (n, d) array or table, or what `read` returns. Dated rows may be in any order.
        margins: Each column's distribution: "auto", "empirical", "gpd", "lp3", "glo", or a SciPy
            distribution, by name or frozen; or any margin that `Joint` takes. By default it is
            "auto", or "gpd" from 250 values or where no family fits.
        bounds: The (lower, upper) limits of the possible values, with None for an open end.
        margin_estimator: "ml", "moments", "lmoments" or "grubbs-beck", for a named family.
        filters: "auto", "ar", "garch", "gjr", "season", several as in "ar+garch", or "none". The
            copula is then that of the filters' shocks, and tail risk is a forecast. By default
            dated rows are filtered if they depend on those before them.
        covariates: Columns of the table, or "time" for its dates, that act on the location and log
            scale of the margins; or "none". A mapping, as in {"location": ["time"]}, fixes the
            effects, and one such as {"peak": "time"} the columns. By default "time" acts if dated
            rows show a trend. With covariates, one column is enough.
        dynamic: Whether the copula may change over the rows. Every figure then describes the next
            period. By default it may if dated rows show a change.
        censored: (n, d) flags: 0 for an exact value, 1 if the true one is above, -1 if below.
        sample_weight: (n,) weights of the rows. Only their ratios matter.
        missing: "drop" leaves out every row with a missing value. With "pairwise", each margin
            uses all of its column's values, and the copula all the rows that it can. That is
            the default if a tenth of the rows would go.
        keep_suspects: Keep values that look like codes, slips in prices or remembered floods.
        ties: "interval" takes a tied value as the range of its ranks, and "midrank" as their mean.
        uniform: Take values that are on the copula scale as they are, and do not rank them.
        families: The names of the families, or labels of the models, to choose among; or "all" or
            "usual". A mapping gives them prior weights, as `prior` does. By default a pair's choice
            is among the usual 18 models, and its figures average over all 43.
        rotations: False keeps only unrotated models, and both signs of the symmetric ones.
        prior: Weights on families or models, as in {"gumbel": 0.9, "t": 0.1}. A family's weight is
            shared among its rotations. For a pair, {"tau": (0.2, 0.5)} gives a range.
        nonparametric: Whether a kernel estimate joins the average of a pair, or of each edge. By
            default it joins that of a pair if no model fits.
        method: "posterior" (the default), "cnn", "aic" or "bic"; and for a pair "xv1", "xvcic",
            "xvnv", "kfold" or "cvm". In a vine it weighs the first tree's models.
        model: A trained model file, which the methods "image" and "combined" need; or a network
            from `train` or `load_selector`, which may take more than two columns.
        weights: The path of an image model's encoder weights, if they have moved since training.
        splits: The number of splits of "xvnv" and "kfold".
        seed: Random seed of those splits.
        truncation: The number of a vine's trees to fit. The later ones are independent.
        structure: Edges that a vine must have, each (first, second) or (first, second, given), by
            name or by position from 0; or a vinecopulib matrix. Dissmann's method adds the rest.
        given: Columns on whose values a vine's later draws can be conditioned exactly.
        device: "cpu", or "cuda" to work out the likelihoods of many columns, or of a copula that
            changes, on a GPU.

    Returns:
        For a pair or with a network, a `Selection`. For more columns, the average of a vine and of
        copulas that need few rows. Every figure averages over the candidates.

    >>> from copulanet import read
    >>> fit(read("examples/flood.csv")).simulate(1000).shape
    (1000, 2)
    """
    options = dict(locals())
    return _fit(options.pop("table"), None, "any", options)


def select(data: Any, y: Any = None, **options: Any) -> Selection:
    """Choose a copula for two variables. This is `fit` for a pair.

    Args:
        data: An (n, 2) array or table, what `read` returns, or the first column.
        y: The second column, if `data` is the first.
        options: Any arguments of `fit`.

    Returns:
        The chosen copula beside its rivals. Print it for the full answer.

    >>> from copulanet import Copula
    >>> points = Copula("clayton", (4.0,)).sample(200, seed=1)
    >>> select(points, families=["gaussian", "gumbel", "clayton"]).label
    'clayton'
    """
    return cast(Selection, _fit(data, y, "pair", options))


def vine(table: Any, **options: Any) -> Vine:
    """Fit a regular vine to 2 to 100 columns. This is `fit` with no other copula in the average.

    Args:
        table: An (n, d) array or table, or what `read` returns.
        options: Any arguments of `fit`. Independence is a candidate on every edge.

    Returns:
        The vine. Print it for its edges.

    >>> import numpy as np
    >>> points = np.random.default_rng(0).normal(size=(200, 3)).cumsum(axis=1)
    >>> vine(points).to_frame()[["tree", "first", "second"]].values.tolist()
    [[1, '2', '3'], [1, '1', '2'], [2, '1', '3']]
    """
    return cast(Vine, _fit(table, None, "vine", options))


def rolling_fits(
    windows: Iterable[Dataset], overlaps: int, options: Mapping[str, Any]
) -> Iterator[Fit]:
    """Apply `fit` to windows of a table, each of which shares rows with `overlaps` later ones.

    A large vine is slow, so one that predicted far worse is next tried on a window of new rows.
    """
    next_trial = 0
    for at, rows in enumerate(windows):
        fitted = _fit(rows, None, "any", options, tries_vine=at >= next_trial).fitted
        if at >= next_trial and "vine" not in (fitted.probabilities or ()):
            next_trial = at + overlaps + 1
        yield fitted


class _Request:
    """The options of `fit`, checked and with their defaults."""

    def __init__(self, options: Mapping[str, Any], tries_vine: bool) -> None:
        self.tries_vine = tries_vine
        defaults = fit.__kwdefaults__ or {}
        for name in options.keys() - defaults.keys():
            raise unknown("option", name, sorted(defaults))
        self.values = {**defaults, **options}
        self.stated = {
            name
            for name, value in options.items()
            if not (isinstance(value, str | int | None) and value == defaults[name])
        }
        self.xp = device_namespace(self.values["device"])
        self.of_copula = self.group(Options)

    def group(self, kind: type[Group], **changes: Any) -> Group:
        """Return the options that are the fields of a dataclass."""
        return kind(**{name: self.values.get(name) for name in kind.__annotations__} | changes)

    def refuse(self, names: Iterable[str], cause: str) -> None:
        """Refuse any of these options that was given, since it would have no effect."""
        for name in sorted(self.stated.intersection(names)):
            if self.values[name] is not False or name == "rotations":
                raise InputError(f"{cause}, so it takes no {name}=. Leave it out.")


def _fit(
    table: Any, y: Any, shape: str, options: Mapping[str, Any], tries_vine: bool = True
) -> Joint:
    """Fit a "pair", a "vine", or "any" model that suits the table."""
    stage("Fitting the copula")
    request = _Request(options, tries_vine)
    network = None if shape == "vine" else simulator_selector(request.of_copula)
    extras = request.values["censored"], request.values["sample_weight"]
    least = 1 if shape == "any" else 2

    def as_dataset(rest: Any) -> Dataset:
        is_wide = network is not None and network.scenario["columns"] > 2 and y is None
        data = (
            as_pair(rest, y, *extras)
            if shape == "pair" and not is_wide
            else as_table(rest, *extras, least=least)
        )
        is_unnamed_pair = data.columns == ("1", "2") and not data.labels and shape != "vine"
        return replace(data, columns=("x", "y")) if is_unnamed_pair else data

    data, covariates = dated_table(table, request.values["covariates"], as_dataset)
    has_no_trend = covariates is None and request.values["covariates"] is not None
    steps = request.group(ColumnOptions, covariates=covariates, has_no_trend=has_no_trend)
    dynamic = request.values["dynamic"]
    data = in_time_order(data) if dynamic else data
    data = data if request.values["keep_suspects"] else without_suspects(data)
    if network:
        unused = {*_OF_A_VINE, "dynamic", "nonparametric", "missing", "device"}
        request.refuse(unused, "This network was trained on simulators")
        return joint_of(fit_simulators(data, steps, network))
    is_single = len(data.columns) == 1
    is_pair = len(data.columns) == 2 and shape != "vine"
    complete = is_single or not keeps_incomplete_rows(data, request.values["missing"])
    if is_single:
        join = partial(_single, request)
    elif is_pair:
        join = partial(_pair, request)
    else:
        join = partial(_many_columns, request, data, shape)
    columns = settled_columns(data, steps, complete, bool(dynamic))
    if is_pair and any(columns.row_filters) and not complete:
        columns = settled_columns(data, steps, True, bool(dynamic))
    fitted = join(columns)
    if steps.filters is None and any(columns.row_filters):
        unfiltered = cache(lambda: join(ColumnModels.of(data, steps, complete)))
        fitted = replace(fitted, unfiltered=unfiltered)
    model = joint_of(fitted)
    if fitted.columns.are_stated:
        model.margins  # noqa: B018 (a margin that cannot be fitted is refused here, and not later)
    return model


def _single(request: _Request, columns: ColumnModels) -> Fit:
    of_margins = {*ColumnOptions.__annotations__, "censored", "sample_weight", "keep_suspects"}
    request.refuse(request.stated - of_margins, "A single column has no copula")
    check_rows(columns.data.n, columns.data.dropped)
    return AssembledFit(columns, EllipticalCopula.independence(1), "no copula")


def _pair(request: _Request, columns: ColumnModels) -> Fit:
    request.refuse(_OF_A_VINE, "A pair has no vine")
    options = request.of_copula
    if np.isnan(columns.data.values).any():
        columns = replace(columns, data=noted(columns.data, "margins use every row")).for_a_pair()
    has_kernel = request.values["nonparametric"]
    is_by_likelihood = options.method in (None, "posterior") and options.model is None
    dynamic = request.values["dynamic"]
    may_change = is_by_likelihood and not has_kernel and options.prior is None
    if dynamic is None and may_change and shows_change(columns):
        columns = replace(columns, data=noted(columns.data, "change by default"))
        dynamic = True
    if not dynamic:
        request.refuse(["device"], "One constant pair is too little work for a GPU")
        return choose_copula(columns, options, has_kernel)
    if not is_by_likelihood:
        raise InputError(
            "A copula that changes is weighed by its likelihood, so it takes no method= or model=."
        )
    return fit_changing_pair(choose_copula(columns, options, bool(has_kernel)), request.xp)


def _many_columns(request: _Request, data: Dataset, shape: str, columns: ColumnModels) -> Fit:
    request.refuse(_OF_A_PAIR, "A vine has many pairs")
    check_distinct_names(data)
    notes: list[Note] = []
    named = request.values["given"]
    named = [] if named is None else [named] if isinstance(named, str | int) else named
    leading = tuple(sorted({find_column(column, data, "given", notes) for column in named}))
    forced = frozenset(given_links(request.values["structure"], data, notes))
    columns = replace(columns, data=replace(columns.data, notes=(*columns.data.notes, *notes)))
    has_kernel = bool(request.values["nonparametric"])
    trees = VineOptions(request.values["truncation"], forced, leading, has_kernel)
    options = request.of_copula
    vine_of = partial(fit_vine, data, options, trees, request.xp)
    if shape == "vine":
        request.refuse(["dynamic"], "A vine cannot change over time")
        return vine_of(columns)
    dynamic = request.values["dynamic"]
    prior = None
    if request.stated & {"families", "rotations", "prior"}:
        plan = options.plan(columns.data.is_plain)
        if plan.prior and plan.prior.tau:
            raise InputError("A range for tau describes one pair. Give prior= the weights alone.")
        prior = dict(
            zip((each.label for each in plan.models), np.exp(plan.log_prior()), strict=True)
        )
    if dynamic is None and not (prior or request.stated & _OF_EDGES) and shows_change(columns):
        columns = replace(columns, data=noted(columns.data, "change by default"))
        dynamic = True
    if obstacle := vine_obstacle(columns.data, bool(dynamic)):
        request.refuse(_OF_EDGES, f"The model has no vine, because {obstacle}")
    elif not request.tries_vine:
        obstacle = "a vine predicted far worse in an earlier window"
    return fit_shrunken(
        columns, None if obstacle else vine_of, obstacle, bool(dynamic), request.xp, prior
    )
