"""Expression matrices, sample sheets and spot files, read as people save them."""

from simstudy.readers.contents.folder_files import input_files
from simstudy.readers.experiments.experiment import Experiment
from simstudy.readers.experiments.loading import load_experiment
from simstudy.readers.spots import Spots, read_spots

__all__ = ["Experiment", "Spots", "input_files", "load_experiment", "read_spots"]
