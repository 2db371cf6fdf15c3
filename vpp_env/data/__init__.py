"""Input time series: the built-in datasets, users' files, and the train, validation and test splits."""

from vpp_env.data.dataset import Dataset, Day
from vpp_env.data.loading import Data, load_dataset
from vpp_env.data.writing import write_tidy

__all__ = ["Data", "Dataset", "Day", "load_dataset", "write_tidy"]
