"""Series in: the built-in days, users' files, and the splits."""

from vpp_env.data.dataset import Dataset, Day
from vpp_env.data.loading import Data, load_dataset
from vpp_env.data.writing import write_tidy

__all__ = ["Data", "Dataset", "Day", "load_dataset", "write_tidy"]
