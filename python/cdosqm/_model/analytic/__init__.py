"""What threats do to chip edges and to ranges, without samples. See docs/model.md."""

from .edges import EdgeModel, EdgeShapes, edge_shapes, edge_strength, nominal_model, pattern_depth
from .noise import paper_sigmas, physical_covariance, profile_covariance
from .patterns import edge_statistics
from .profiles import Profiles
from .ranging import (
    SPEED_OF_LIGHT_M_S,
    RangingErrors,
    Requirement,
    TrackingErrors,
    Users,
    ranging_errors,
    table3_filters,
)

__all__ = [
    "SPEED_OF_LIGHT_M_S",
    "EdgeModel",
    "EdgeShapes",
    "Profiles",
    "RangingErrors",
    "Requirement",
    "TrackingErrors",
    "Users",
    "edge_shapes",
    "edge_statistics",
    "edge_strength",
    "nominal_model",
    "paper_sigmas",
    "pattern_depth",
    "physical_covariance",
    "profile_covariance",
    "ranging_errors",
    "table3_filters",
]
