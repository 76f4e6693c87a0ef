"""CSV files as people save them."""

from sirsc.files.csv_arrays import read_array
from sirsc.files.csv_series import read_series

__all__ = ["read_array", "read_series"]
