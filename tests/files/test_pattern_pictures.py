import io

import numpy as np
import pytest
from problems import arrow

import stencilcolor as sc
from stencilcolor.files.export.pattern_pictures import pattern_figure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def panels(coloring):
    """The cells of each panel as RGB, once the figure is known to render."""
    figure = pattern_figure(coloring)
    figure.savefig(io.BytesIO(), format="svg")
    return [np.asarray(axes.images[0].get_array()) for axes in figure.axes]


def is_colored(cells):
    return np.ptp(cells, axis=-1) > 0


def test_each_entry_keeps_its_color_in_the_compressed_form():
    pattern = np.random.default_rng(0).random((10, 14)) < 0.25
    coloring = sc.color_matrix(pattern)
    whole, compressed = panels(coloring)
    rows, columns = pattern.nonzero()
    assert np.array_equal(is_colored(whole), pattern)
    assert np.array_equal(is_colored(compressed), pattern @ coloring.seed() > 0)
    assert np.array_equal(whole[rows, columns], compressed[rows, coloring.column_colors[columns]])
    assert len(np.unique(whole[pattern], axis=0)) == coloring.num_colors


@pytest.mark.parametrize(
    "options",
    [
        {"partition": "row"},
        {"partition": "both"},
        {"partition": "symmetric"},
        {"partition": "symmetric", "recovery": "substitution"},
    ],
)
def test_every_partition_shows_its_products(options):
    coloring = sc.color_matrix(arrow(8, 8), **options)
    whole, *products = panels(coloring)
    shapes = [seed.shape for seed in (coloring.seed(), coloring.seed("row")) if seed.size]
    assert [cells.shape[:2] for cells in products] == shapes
    assert np.array_equal(is_colored(whole), arrow(8, 8))


def test_only_required_entries_are_colored():
    whole, _ = panels(sc.color_matrix(arrow(6, 6), np.eye(6), np.eye(6, k=5)))
    assert np.array_equal(is_colored(whole), np.eye(6))
    assert whole[0, 5, 0] < whole[0, 4, 0] < whole[1, 4, 0] == 1


def test_large_and_empty_matrices():
    large = sc.color_matrix(sc.star(2).pattern((300, 300)), method="natural")
    assert max(max(cells.shape) for cells in panels(large)) <= 250
    for shape in ((0, 0), (3, 4)):
        (whole,) = panels(sc.color_matrix(np.zeros(shape)))
        assert (whole == 1).all()
