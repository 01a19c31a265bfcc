"""Every model, and which of them a scenario's keys ask for."""

from simstudy.model.base import DataModel
from simstudy.model.cell_share.model import CellShareModel
from simstudy.model.counts.model import CountModel
from simstudy.model.expression import ExpressionModel
from simstudy.model.log_scale.model import LogScaleModel
from simstudy.model.named import MODELS
from simstudy.model.real_noise.model import RealNoiseModel
from simstudy.model.single_cells.model import PseudobulkModel
from simstudy.model.z_scores import Z_SCORES

for _built_in in (Z_SCORES,):
    MODELS.setdefault(_built_in.signature.name, _built_in)  # a user's model of the same name wins


def data_model(settings: ExpressionModel) -> DataModel:
    if settings.model:
        return settings.model.build(settings)
    if settings.noise_from:
        return RealNoiseModel(settings)
    if settings.cells:
        return (CellShareModel if settings.cells.outcome == "share" else PseudobulkModel)(settings)
    return (CountModel if settings.counts else LogScaleModel)(settings)
