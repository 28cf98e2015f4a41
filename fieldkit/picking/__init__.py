"""Reading P and S, and what is measured at a pick."""

from fieldkit.picking.aic import aic_curve
from fieldkit.picking.diagram import Wadati, WadatiPoint, wadati
from fieldkit.picking.near import pick_near
from fieldkit.picking.sizes import measure

__all__ = ["Wadati", "WadatiPoint", "aic_curve", "measure", "pick_near", "wadati"]
