from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from copulanet.simulation.heatmaps import MARGINS, Heatmap
from copulanet.simulation.ranks import rank

FIXTURES = Path(__file__).parents[1] / "fixtures"
RANKS = rank(pd.read_csv(FIXTURES / "kde-sample.csv").to_numpy().T[None])
FROM_R = pd.read_csv(FIXTURES / "kde-reference.csv")  # made by scripts/kde_reference.R


def test_density_matches_r_s_kde2d():
    density = Heatmap().density(RANKS)[0]
    np.testing.assert_allclose(density[FROM_R.i - 1, FROM_R.j - 1], FROM_R.density, 1e-4, 1e-12)


def test_colours_match_r_s_image_with_x_to_the_right_and_y_up():
    picture = Heatmap().render(RANKS)[0]
    assert (picture.shape, picture.dtype) == ((227, 227, 3), np.uint8)
    column, row = (((cell - 0.5) * 2.27).astype(int) for cell in (FROM_R.i, 101 - FROM_R.j))
    assert [f"#{bytes(pixel).hex().upper()}" for pixel in picture[row, column]] == list(
        FROM_R.colour
    )


def test_the_square_root_colouring_shows_more_of_the_tails():
    paper, root = (
        Heatmap(colouring=name).render(RANKS).reshape(-1, 3) for name in ("paper", "sqrt")
    )
    assert len(np.unique(paper, axis=0)) == 12 and len(np.unique(root, axis=0)) > 200
    assert (root == root[0]).all(axis=1).mean() < (paper == paper[0]).all(axis=1).mean() / 2


@pytest.mark.parametrize("name", MARGINS)
def test_margins_are_their_quantile_functions(name):
    law = {"normal": stats.norm, "uniform": stats.uniform(-0.5)}.get(name) or getattr(stats, name)
    u = np.linspace(0.01, 0.99, 20)
    np.testing.assert_allclose(MARGINS[name][0](u), law.ppf(u))


def test_a_column_of_mostly_one_value_still_has_a_picture():
    values = np.stack([np.arange(40.0), np.maximum(np.arange(40.0), 35)])
    assert np.isfinite(Heatmap().density(rank(values[None]))).all()
