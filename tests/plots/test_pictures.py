"""A report's pictures keep every label, however long."""

import io

import numpy as np
import pytest
from matplotlib.image import imread

from smoothinfer._plots import Panel, pictures


@pytest.mark.parametrize("label", ["a", "the name of a level that is very long"])
def test_no_label_is_cut_off(label):
    def paint(ax):
        ax.set_yticks([0.5], [label])
        ax.set_ylabel("Group", color="red")

    (png,) = pictures([Panel(paint)])
    pixels = imread(io.BytesIO(png))
    assert pixels.shape[:2] == pytest.approx((510, 690), abs=1)
    assert np.count_nonzero(pixels[..., 0] - pixels[..., 1] > 0.5) > 200  # the red of the outermost label
    assert (np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]) == 1).all()
