"""Measured lengths among a model's length classes."""

from pathlib import Path

import pytest

from mse.data.length_classes import check_lengths, class_of
from mse.errors import InputError

PATH, MIDPOINTS = Path("lengths.csv"), (20, 22, 24)


def test_a_few_animals_beyond_the_classes_are_kept_however_many_rows_they_fill():
    lengths = [5, 17, 22, 27, 60]
    notes = check_lengths(PATH, lengths, [1, 1, 96, 1, 1], MIDPOINTS)
    assert notes == ["4 rows of lengths.csv lie beyond the classes, and count in the ends."]
    assert class_of(lengths, MIDPOINTS).tolist() == [0, 0, 1, 2, 2]


def test_most_animals_beyond_the_classes_are_refused_however_few_rows_they_fill():
    with pytest.raises(InputError, match=r"96% of the animals in lengths\.csv .* from 20 to 24"):
        check_lengths(PATH, [18, 20, 24, 26, 220], [1, 1, 1, 1, 96], MIDPOINTS)


def test_lengths_that_are_the_lower_edges_of_the_classes_fill_one_class_each():
    """As when animals are measured to the millimetre below, and written in centimetres."""
    lengths = [millimetres / 10 for millimetres in range(100, 300)]
    midpoints = [round(length + 0.05, 2) for length in lengths]
    assert class_of(lengths, midpoints).tolist() == list(range(200))
