"""FaceCap's public names: `from facecap_addon import api as fc`. See docs/api.md."""

from .core.calibration.solving import calibrate
from .core.character.binding import Rig
from .core.character.solving import fit_rig, solve_rig
from .core.errors import Cancelled, FaceCapError, FaceCapWarning
from .core.geometry.camera import Camera, View
from .core.labelling.take import label
from .core.markers.learning import learn_prior
from .core.markers.solving import solve
from .core.models.filling import fill
from .core.models.inference import separate
from .core.models.model import build_model
from .core.performance.take import Performance
from .core.reconstruct.reconstruction import reconstruct
from .core.registration.solving import register
from .core.takes import MarkerTake, Tracks
from .core.video.dots.capture import capture_dots
from .core.video.dots.tracking import track_dots
from .core.video.skin.flow import capture_flow
from .formats.cameras.files import read_cameras
from .formats.markers.files import read_markers, write_markers
from .formats.markers.prior import read_prior, write_prior
from .formats.models.head import head_model
from .formats.models.model import read_model, write_model
from .formats.performance.actor import read_actor, write_actor
from .formats.performance.files import read_performance, write_performance
from .formats.registration.landmarks import read_landmarks
from .formats.tracks.files import read_tracks, write_tracks
from .workflows.calibration import calibrate_shots
from .workflows.cameras import import_cameras
from .workflows.character.marker_fit import retarget_markers
from .workflows.character.retarget import retarget
from .workflows.labelling.naming import label_tracks
from .workflows.markers.capture import capture
from .workflows.markers.file_solve import solve_files
from .workflows.markers.files import export_markers
from .workflows.markers.priors import load_prior, read_take, store_prior
from .workflows.markers.updating import update_prior
from .workflows.models.building import model_from, show_model
from .workflows.models.filling import fill_selected
from .workflows.models.photo import face_from_photo
from .workflows.models.storage import load_model, store_model
from .workflows.models.uses import (
    add_random_face,
    caricature_face,
    character_from_model,
    character_from_scans,
    match_face,
    neutral_face,
    transfer_face,
)
from .workflows.performance.capture import capture_video
from .workflows.performance.correcting import correct_take
from .workflows.performance.head import show_actor
from .workflows.performance.livelink import export_live_link, import_live_link
from .workflows.performance.storage import load_performance, store_performance
from .workflows.reconstruct.clip import flip_depth, reconstruct_clip
from .workflows.registration.scans import register_scan, register_scans
from .workflows.review import load_review, write_report
from .workflows.samples import load_sample
from .workflows.tracks import export_tracks, import_tracks
from .workflows.video.appearance import lift_character_texture, refine_character
from .workflows.video.dots import solve_dots
from .workflows.video.footage import read_video
from .workflows.video.skin import track_skin
from .workflows.video.tracks import track_clip_dots, track_skin_points
from .workflows.wiring.animating import adjust_take, animate
from .workflows.wiring.editing import load_wiring, save_wiring, wire_curve
from .workflows.wiring.exporting import export_character
from .workflows.wiring.learning import wire
from .workflows.wiring.shapes import add_face_shapes
from .workflows.wiring.takes import delete_take, edit_take, list_takes

__all__ = [
    "Camera",
    "Cancelled",
    "FaceCapError",
    "FaceCapWarning",
    "MarkerTake",
    "Performance",
    "Rig",
    "Tracks",
    "View",
    "add_face_shapes",
    "add_random_face",
    "adjust_take",
    "animate",
    "build_model",
    "calibrate",
    "calibrate_shots",
    "capture",
    "capture_dots",
    "capture_flow",
    "capture_video",
    "caricature_face",
    "character_from_model",
    "character_from_scans",
    "correct_take",
    "delete_take",
    "edit_take",
    "export_character",
    "export_live_link",
    "export_markers",
    "export_tracks",
    "face_from_photo",
    "fill",
    "fill_selected",
    "fit_rig",
    "flip_depth",
    "head_model",
    "import_cameras",
    "import_live_link",
    "import_tracks",
    "label",
    "label_tracks",
    "learn_prior",
    "lift_character_texture",
    "list_takes",
    "load_model",
    "load_performance",
    "load_prior",
    "load_review",
    "load_sample",
    "load_wiring",
    "match_face",
    "model_from",
    "neutral_face",
    "read_actor",
    "read_cameras",
    "read_landmarks",
    "read_markers",
    "read_model",
    "read_performance",
    "read_prior",
    "read_take",
    "read_tracks",
    "read_video",
    "reconstruct",
    "reconstruct_clip",
    "refine_character",
    "register",
    "register_scan",
    "register_scans",
    "retarget",
    "retarget_markers",
    "save_wiring",
    "separate",
    "show_actor",
    "show_model",
    "solve",
    "solve_dots",
    "solve_files",
    "solve_rig",
    "store_model",
    "store_performance",
    "store_prior",
    "track_clip_dots",
    "track_dots",
    "track_skin",
    "track_skin_points",
    "transfer_face",
    "update_prior",
    "wire",
    "wire_curve",
    "write_actor",
    "write_markers",
    "write_model",
    "write_performance",
    "write_prior",
    "write_report",
    "write_tracks",
]
