"""Series in: the built-in days, users' files, and the splits."""

from vpp_env.data.dataset import Dataset, Day
from vpp_env.data.loading import Data, load_dataset

__all__ = ["Data", "Dataset", "Day", "load_dataset"]
