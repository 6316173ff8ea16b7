"""What threats do to chip edges and to ranges, without samples. See docs/model.md."""

from .edges import EdgeModel, EdgeShapes, edge_shapes, pattern_depth
from .noise import paper_sigmas, physical_covariance
from .patterns import edge_statistics
from .ranging import RangingErrors, Requirement, ranging_errors, table3_filters

__all__ = [
    "EdgeModel",
    "EdgeShapes",
    "RangingErrors",
    "Requirement",
    "edge_shapes",
    "edge_statistics",
    "paper_sigmas",
    "pattern_depth",
    "physical_covariance",
    "ranging_errors",
    "table3_filters",
]
