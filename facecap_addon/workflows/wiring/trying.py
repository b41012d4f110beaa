"""Show one curve on the character, and put its controls back afterwards."""

from ...core.errors import FaceCapError
from ...core.wiring.wiring import Wiring
from ...formats.wiring import mix_from_rows, mix_to_rows
from ...scene.character.parts import Parts
from ...scene.storage import records
from ...scene.wiring.controls import find_sockets

# On the root, so that undo and saving keep it in step with the pose.
_TRIED = "facecap_tried"


def tried(parts: Parts) -> dict[str, float]:
    """The amount of the curve that the character shows, if it shows one."""
    return records.peek(parts.root, _TRIED).get("amounts", {})


def try_curve(parts: Parts, wiring: Wiring, curve: str, amount: float) -> None:
    put_back(parts)
    mix, sockets = wiring.mixes.get(curve, {}), find_sockets(parts)
    rests = {control: sockets[control][0].value for control in mix if control in sockets}
    if amount and rests:
        records.write(parts.root, _TRIED, {"amounts": {curve: amount}, "rests": mix_to_rows(rests)})
        for control, rest in rests.items():
            for socket in sockets[control]:
                socket.set(rest + amount * mix[control])


def put_back(parts: Parts) -> None:
    if parts.root.get(_TRIED) is None:
        return
    try:
        rests = mix_from_rows(records.read(parts.root, _TRIED)["rests"])
    except (KeyError, TypeError, ValueError):
        raise FaceCapError(f"The custom property {_TRIED!r} of {parts.root.name!r} is damaged. Delete it.") from None
    sockets = find_sockets(parts)
    for control, rest in rests.items():
        for socket in sockets.get(control, ()):
            socket.set(rest)
    forget_trial(parts)


def forget_trial(parts: Parts) -> None:
    for key in (_TRIED, f"{_TRIED}_version"):
        parts.root.pop(key, None)
