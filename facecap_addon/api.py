"""FaceCap's public names: `from facecap_addon import api as fc`. See docs/api.md."""

from .core.errors import Cancelled, FaceCapError, FaceCapWarning
from .core.geometry.camera import Camera, View
from .core.labelling.take import label
from .core.markers.calibration import calibrate
from .core.markers.learning import learn_prior
from .core.markers.solving import solve
from .core.nrsfm.reconstruction import reconstruct
from .core.rig.binding import Rig
from .core.rig.solving import fit_rig, solve_rig
from .core.scans.filling import fill
from .core.scans.inference import separate
from .core.scans.model import build_model
from .core.scans.registration import register
from .core.takes import MarkerTake, Tracks
from .core.video.dot_capture import capture_dots
from .core.video.dots import track_dots
from .core.video.flow import capture_flow
from .formats.cameras import read_cameras
from .formats.landmarks import read_landmarks
from .formats.markers import read_markers, write_markers
from .formats.model import read_model, write_model
from .formats.prior import read_prior, write_prior
from .formats.tracks import read_tracks, write_tracks
from .scene.video import read_video
from .workflows.calibration import calibrate_shots
from .workflows.camera_files import import_cameras
from .workflows.capture import capture
from .workflows.file_solve import solve_files
from .workflows.labelling import label_tracks
from .workflows.livelink import export_live_link, import_live_link
from .workflows.marker_files import export_markers
from .workflows.marker_fit import retarget_markers
from .workflows.model_building import model_from, show_model
from .workflows.model_filling import fill_selected
from .workflows.model_photo import face_from_photo
from .workflows.model_uses import (
    add_random_face,
    caricature_face,
    character_from_model,
    character_from_scans,
    match_face,
    neutral_face,
    transfer_face,
)
from .workflows.models import load_model, store_model
from .workflows.priors import load_prior, read_take, store_prior
from .workflows.reconstruct import flip_depth, reconstruct_clip
from .workflows.registration import register_scan, register_scans
from .workflows.retarget import retarget
from .workflows.review import load_review, write_report
from .workflows.samples import load_sample
from .workflows.track_files import export_tracks, import_tracks
from .workflows.updating import update_prior
from .workflows.video.dots import solve_dots
from .workflows.video.likeness import lift_character_texture, refine_character
from .workflows.video.skin import track_skin
from .workflows.video.tracks import track_clip_dots, track_skin_points

__all__ = [
    "Camera",
    "Cancelled",
    "FaceCapError",
    "FaceCapWarning",
    "MarkerTake",
    "Rig",
    "Tracks",
    "View",
    "add_random_face",
    "build_model",
    "calibrate",
    "calibrate_shots",
    "capture",
    "capture_dots",
    "capture_flow",
    "caricature_face",
    "character_from_model",
    "character_from_scans",
    "export_live_link",
    "export_markers",
    "export_tracks",
    "face_from_photo",
    "fill",
    "fill_selected",
    "fit_rig",
    "flip_depth",
    "import_cameras",
    "import_live_link",
    "import_tracks",
    "label",
    "label_tracks",
    "learn_prior",
    "lift_character_texture",
    "load_model",
    "load_prior",
    "load_review",
    "load_sample",
    "match_face",
    "model_from",
    "neutral_face",
    "read_cameras",
    "read_landmarks",
    "read_markers",
    "read_model",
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
    "separate",
    "show_model",
    "solve",
    "solve_dots",
    "solve_files",
    "solve_rig",
    "store_model",
    "store_prior",
    "track_clip_dots",
    "track_dots",
    "track_skin",
    "track_skin_points",
    "transfer_face",
    "update_prior",
    "write_markers",
    "write_model",
    "write_prior",
    "write_report",
    "write_tracks",
]
