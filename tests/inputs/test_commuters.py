import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.commuters import read_cars

PLACES = pl.DataFrame({"site_id": ["home", "caf\u00e9"]})


def test_a_place_is_found_however_its_accents_are_encoded(write):
    cars = read_cars(write("car_id,seats,place_id\nred,4,cafe\u0301\nblue,5,\n"), PLACES)
    assert cars.frame.rows() == [("blue", 5, None), ("red", 4, 1)]


def test_a_row_of_totals_is_no_car(write):
    with pytest.raises(InputError, match="line 4, column 'car_id': 'Total' is a row of totals"):
        read_cars(write("car_id,seats\nred,4\nblue,5\nTotal,9\n"), PLACES)
