"""The warnings about the limits of a selector."""

from copulanet.presentation.sections import listing
from copulanet.presentation.warnings.words import Words

WORDS = {
    "likelihood alone": Words(
        "The network is trained on up to {largest:,} rows, so these probabilities come from the "
        "integrated likelihood alone."
    ),
    "too few rows": Words("This model was trained on {smallest} rows or more, and there are {n}."),
    "outside training": Words(
        "This model was trained on {name} from {low} to {high}; here it is {value}.",
        'method="posterior" serves any sample.',
    ),
    "own prior": Words(
        lambda chances, n, tau: (
            "This model file has a prior of its own, and its probabilities hold only if that is "
            f"right: {listing([f'{label} {chance:.0%}' for label, chance in chances])}; "
            f"|tau| from {tau[0]:g} to {tau[1]:g}; n from {n[0]} to {n[1]}."
        )
    ),
    "tau outside prior": Words(
        "The sample's Kendall's tau is {tau:.2f}, which is far outside the prior's range of "
        "{low:g} to {high:g}. The data contradict the prior, and every figure follows the prior."
    ),
    "poorly calibrated": Words(
        lambda faults: f"This network is poorly calibrated. On fresh samples, {listing(faults)}.",
        "Train it again on more samples.",
    ),
    # These two are found only in stored models.
    "size outside training": Words(
        "This network was trained on {low} to {high} rows, and there are {n:,}. Its probabilities "
        "and intervals may be far out.",
        "Train it for this size.",
    ),
    "unfamiliar data": Words(
        lambda what, count, total: (
            f"{'The data are' if total == 1 else f'{count:,} of the {total:,} samples are'} unlike "
            f"the samples that this network was trained on, in their {what}. Its answer for such "
            "data can be confident and wrong."
        ),
        "Widen the priors, or add a model that can produce such data.",
    ),
    "withheld samples": Words(
        "{count:,} of the {total:,} samples have no answer, and an empty label. The first: {first}"
    ),
    "columns taken in order": Words(
        lambda names: (
            f"The data's columns do not have the simulator's names, so they are taken in order as "
            f"{listing(list(names))}."
        )
    ),
    "untrained kind": Words(
        "This selector was not trained on {what}, so its probabilities may be far out.",
        'method="posterior" serves them.',
    ),
    "rotation taken as given": Words(
        "This selector fixes the rotation from the signs of tau and the skewness, so its "
        "probabilities take that rotation as given."
    ),
    "random encoder": Words("This model uses random {name} weights, and not pretrained ones."),
    "other precision": Words(
        "This model's encoder ran in {trained} for training and in {used} here, so its features, "
        "and the answer, may differ a little."
    ),
    "mid-ranks only": Words(
        "This {method} selector has no form for intervals, so it takes tied values at their "
        "mid-ranks. With many ties that misleads it.",
        "The default selector allows for ties.",
    ),
    "taken as uniform": Words(
        "The values were taken as they are, on the copula scale. The answer rests on the margins "
        "being exactly uniform; posterior probabilities are then the integrated likelihood's, "
        "with no correction for ranks."
    ),
}
