"""Each kind of model in words, tables and pictures."""

from typing import Any

from copulanet.models.fit import Fit
from copulanet.models.wording.change import ChangePresenter
from copulanet.models.wording.many_columns import ShrunkenPresenter
from copulanet.models.wording.pair import PairPresenter
from copulanet.models.wording.presenter import AssembledPresenter, Presenter
from copulanet.models.wording.vines import VinePresenter
from copulanet.models.wording.weighed import ChangingPairPresenter, LearnedPresenter

PRESENTERS: dict[str, type[Presenter[Any]]] = {
    "pair": PairPresenter,
    "vine": VinePresenter,
    "parts": AssembledPresenter,
    "learned": LearnedPresenter,
    "changing pair": ChangingPairPresenter,
    "shrunken": ShrunkenPresenter,
}


def presenter_of(fit: Fit, level: float = 0.9) -> Presenter[Any]:
    present = PRESENTERS[fit.kind](fit, level)
    if fit.change is None:
        return present
    return ChangePresenter(fit, level, change=fit.change, present=present)
