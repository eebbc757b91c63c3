"""The words of format 3, and what each stands for in the code. docs/saved-models.md explains them.

The words are the format, and stay. If a class or a field is renamed, change only its side of this table.
"""

from dataclasses import fields
from typing import Any, NamedTuple

from geogp.coordinates.detours import Detours
from geogp.coordinates.frames import Frame
from geogp.coordinates.grids.grid_frames import GridFrame, WarpedFrame
from geogp.coordinates.grids.lookup import RasterLookup
from geogp.coordinates.grids.placements import Placement
from geogp.coordinates.grids.warps import Affine, Curvilinear
from geogp.coordinates.surfaces.meshes import Mesh
from geogp.coordinates.unfolding import Unfolding
from geogp.covariance.axes import Axes
from geogp.engines.request import Request
from geogp.engines.targets import Blocks
from geogp.estimators.along_edges import AlongEdges
from geogp.estimators.by_domain import ByDomain
from geogp.estimators.by_time import ByTime
from geogp.estimators.by_window import ByWindow
from geogp.estimators.circular import Circular
from geogp.estimators.classes import Classes
from geogp.estimators.fallback import Fallback
from geogp.estimators.from_areas import FromAreas
from geogp.estimators.kriging.kriged import Kriged
from geogp.estimators.restricted import Restricted
from geogp.estimators.with_background import WithBackground
from geogp.estimators.with_covariates import WithCovariates
from geogp.inference.additive.gibbs import Ladders
from geogp.inference.convergence import Chains
from geogp.inference.covariates.features import Features
from geogp.inference.covariates.forest import Forest
from geogp.inference.covariates.summary import CovariateSummary
from geogp.inference.predictive import terms
from geogp.inference.predictive.transforms import NormalScore, Power, Transform
from geogp.inference.smoothing import Curve
from geogp.samples.cubes import CubeLookup
from geogp.samples.derived import Derivation
from geogp.samples.drift import Drift
from geogp.samples.outcomes import Outcome
from geogp.samples.rules import Background, Circle
from geogp.samples.samples import Samples
from geogp.samples.schema import Domains, Schema
from geogp.samples.supports import Supports
from geogp.tables.categories import Category
from geogp.tables.clock import Clock
from geogp.tables.inputs import Inputs


class Kind(NamedTuple):
    make: Any
    fields: dict[str, str]  # For each key in the file, the field that it fills.


def _kind(make: Any, same: str = "", **renamed: str) -> Kind:
    """`same` lists the keys that are spelled as their fields are."""
    return Kind(make, {key: key for key in same.split()} | renamed)


_OF_A_PROCESS = {"solver": "request", "learning": "findings"}
_OF_A_FRAME = "axes crs origin tolerance centre stretch projection height_unit unfolding stretches detours"
KINDS = {
    # Estimators
    "kriging": _kind(
        Kriged,
        "samples kernel transform chains curve_variances secondary_transforms",
        **_OF_A_PROCESS,
        distribution="terms",
        central_time="centre",
        draws="ladders",
    ),
    "classification": _kind(
        Classes,
        "samples kernel method likelihood schedule chains first_samples trend_variance centre sites draws",
        **_OF_A_PROCESS,
    ),
    "by domain": _kind(ByDomain, domains="parts", soft_boundaries="soft"),
    "by time": _kind(ByTime, estimator="template"),
    "by window": _kind(ByWindow, estimator="template"),
    "fallback": _kind(Fallback, "samples", with_drift="guided", without_drift="alone"),
    "with covariates": _kind(WithCovariates, "samples derivation", estimator="inner"),
    "with background": _kind(WithBackground, "samples", estimator="inner"),
    "circular": _kind(Circular, "samples along direction stretch", across="inner"),
    "from areas": _kind(FromAreas, "samples kernel", **_OF_A_PROCESS),
    "high grade": _kind(Restricted, "grade distance", estimator="whole"),
    "along edges": _kind(AlongEdges, "cell", estimator="kriged", lattice_point="anchor"),
    "solver": _kind(
        Request,
        "engine targets neighbours radius per_sector per_hole blocks approximation optimise_inducing",
        on_a_grid="gridded",
        in_chunks="chunk",
        rough="rough",
        many_factorisations="sweeps",
        inducing_count="inducing",
        inducing_points="places",
    ),
    "blocks": _kind(Blocks, "edges", discretisation="counts"),
    "chains": _kind(Chains, "model priors draws seed"),
    "additive draws": _kind(Ladders, "axes nodes values coefficients nuggets", parameters="positions"),
    # Samples
    "samples": _kind(
        Samples,
        "frame rows places points values holes domains exposure drift mean dropped domain declustered bounds "
        "secondary cokriged",
        columns="schema",
        error_variances="error",
        drift_values="variables",
        top_cut="cap",
        variable_number="number",
        hide_whole_sites="hides_sites",
    ),
    "columns": _kind(
        Schema,
        "value attributes coordinates inputs domains error hole only outcome extent below_detection "
        "units ground has_fallback covariates categories terrain averages_rasters "
        "background circle parts total never_above supports",
        time="clock",
        drift="variables",
        keeps_bounds="censors",
    ),
    "domains": _kind(Domains, "name labels raster meanings solids"),
    "background": _kind(Background, "name least"),
    "circle": _kind(Circle, "period start"),
    "supports": _kind(Supports, "points weights starts"),
    "outcome": _kind(Outcome, "classes cutoff exposure"),
    "inputs": _kind(Inputs, "labels"),
    "time": _kind(Clock, "name calendar units", days_a_year="year", date_format="form", columns="parts"),
    "drift": _kind(Drift, "names terms centre scale curves powers has_prior labels prior determined ends"),
    "category": _kind(Category, "labels meanings"),
    "derivation": _kind(Derivation, "variables summary covariate_count axes is_timed"),
    "covariate summary": _kind(
        CovariateSummary, "features leading slopes forest keys folds importance axis_gains transform unit"
    ),
    "features": _kind(Features, "points table is_category is_timed"),
    "forest": _kind(Forest, "roots feature threshold right values"),
    "curve": _kind(Curve, "knots mixing"),
    # Places
    "frame": _kind(Frame, _OF_A_FRAME),
    "grid frame": _kind(GridFrame, _OF_A_FRAME),
    "warped grid frame": _kind(WarpedFrame, f"{_OF_A_FRAME} on_map"),
    "axes": _kind(Axes, "names half_widths tabular variables"),
    "unfolding": _kind(Unfolding, "corner cell heights name parallel thickness", rotation="turn"),
    "detours": _kind(Detours, "segments corner cell offsets home"),
    "raster": _kind(RasterLookup, "source crs values edges interpolates", rotation="placement", grid="warp"),
    "cube": _kind(CubeLookup, "cells days maps cycle clock"),
    "mesh": _kind(Mesh, "vertices faces source"),
    "rotation": _kind(Placement, "origin", angles="rotation"),
    "affine grid": _kind(Affine, "terms geographic"),
    "curvilinear grid": _kind(Curvilinear, "centres geographic"),
    # Transforms and distributions
    "no transform": _kind(Transform),
    "power": _kind(Power, "power shift"),
    "normal score": _kind(NormalScore, "values scores"),
    # The words of these are those of model text, which users write, and which therefore stay too.
    "distribution": _kind(terms.ModelTerms, " ".join(term._name for term in terms.TERMS)),
    **{term._name: _kind(term, " ".join(entry.name for entry in fields(term))) for term in terms.TERMS},
}
