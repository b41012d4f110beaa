"""`facecap wire`, `facecap take` and `facecap export-character`"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from ...core.progress import Progress
from ...workflows.job import Outcome
from ..command import Command, UsageError, given, save_output, wrote
from ..wiring_options import (
    CHARACTER_FILES,
    add_choice_arguments,
    add_shapes_argument,
    add_take_arguments,
    adjustments,
    check_outputs,
    joined,
)


def _wire_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("character", help=CHARACTER_FILES)
    add("-o", "--output", metavar="OUT.blend", help="write the character with its wiring")
    add_choice_arguments(parser)
    pins = "left-eye, right-eye, left-mouth-corner and right-mouth-corner, in Blender's world; give all four"
    add("--pin", nargs=4, action="append", metavar=("NAME", "X", "Y", "Z"), help=pins)
    add_shapes_argument(parser)
    add("--reset", action="store_true", help="wire anew, and forget the curves that were edited")
    add("--load", metavar="FILE", help="take over the curves of a saved wiring")
    mix = "make a curve of these controls, or with none of the face as it is posed; repeatable"
    add("--set", nargs="+", action="append", metavar=("CURVE", "CONTROL=GAIN"), help=mix)
    add("--save", metavar="OUT.json", help="write the wiring, for another character")


def _wire(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.wiring.editing import adopted, rewired, save_wiring
    from ...workflows.wiring.files import open_character
    from ...workflows.wiring.learning import plan_wiring
    from ...workflows.wiring.shapes import plan_shapes

    pins = args.pin and {
        name.replace("-", " "): [_number(text, "--pin NAME X Y Z") for text in place] for name, *place in args.pin
    }
    mixes = {curve: _gains(words) for curve, *words in args.set or ()}
    check_outputs(args, (".blend",), args.save)
    scene, character = open_character(args.character, args.object, args.scene)
    steps: list[Outcome[Any]] = [plan_shapes(scene, character, pins=pins).run()] if args.add_shapes else []
    # Edits wire the character first if they must, and also work on one that cannot be wired by itself.
    if pins or args.reset or not (mixes or args.load):
        steps.append(plan_wiring(scene, character, pins=pins, reset=args.reset, progress=progress).run())
    if args.load:
        steps.append(adopted(scene, character, args.load))
    steps += [rewired(scene, character, curve, gains) for curve, gains in mixes.items()]
    outcome = joined([*steps, _wiring_table(scene, character)])
    if args.output:
        outcome = save_output(args, outcome)
    if args.save:
        save_wiring(character, args.save, overwrite=args.overwrite, scene=scene)
        outcome = wrote(outcome, args.save, "saved")
    return outcome


def _gains(words: list[str]) -> dict[str, float] | None:
    split = (word.rpartition("=") for word in words)
    return {label: _number(gain, "--set CURVE CONTROL=GAIN") for label, _, gain in split} or None


def _number(text: str, usage: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise UsageError(f"{text!r} is not a number. Write {usage}.") from None


def _wiring_table(scene: Any, character: Any) -> Outcome[Any]:
    from ...scene.character.parts import find_parts
    from ...workflows.wiring.learning import labelled, wiring_figures
    from ...workflows.wiring.storage import required_wiring

    parts = find_parts(scene, character)
    wiring = required_wiring(parts)
    mixes = labelled(wiring)
    rows = [
        f"{curve:20} {wiring.sources[curve]:6} {', '.join(f'{label}={gain:.3g}' for label, gain in gains.items())}"
        for curve, gains in mixes.items()
    ]
    return Outcome(mixes, "\n".join(rows), (), wiring_figures(parts, wiring) | {"wiring": mixes})


def _take_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("blend", help="the .blend to read")
    add("-o", "--output", metavar="OUT.blend", help="the .blend to write, if a take is changed")
    add_choice_arguments(parser)
    add("--take", metavar="NAME", help="the take to change (default: the newest)")
    add_take_arguments(parser)
    add("--mute", action=BooleanOptionalAction, help="silence it")
    add("--rekey", action="store_true", help="key it again, as after a change of the wiring")
    add("--delete", action="store_true", help="remove it")


def _take(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...scene.wiring.timeline import fit_range
    from ...workflows.wiring.animating import plan_adjusting
    from ...workflows.wiring.files import open_character
    from ...workflows.wiring.takes import delete_take, edit_take, list_takes

    adjusted, edits = adjustments(args), given(args, "start", "name", "mute")
    changed = bool(adjusted or edits or args.rekey)
    if args.delete and changed:
        raise UsageError("A take that is deleted cannot also be changed. Leave out --delete, or the rest.")
    if (args.delete or changed) != bool(args.output) or (args.take and not args.output):
        raise UsageError("To change a take, give both the change and -o OUT.blend. To list them, give neither.")
    check_outputs(args, (".blend",))
    scene, character = open_character(args.blend, args.object, args.scene)
    name = edit_take(character, args.take, **edits, scene=scene) if edits else args.take
    notes = plan_adjusting(scene, character, name, **adjusted).run(progress).notes if adjusted or args.rekey else ()
    if args.delete:
        delete_take(character, name, scene=scene)
    takes = list_takes(character, scene=scene)
    if args.start is not None:
        fit_range(scene, takes[name]["start"], takes[name]["end"])
    rows = [f"{own}: frames {take['start']} to {take['end']}{', muted' * take['muted']}" for own, take in takes.items()]
    figures = {"character": character.name, "takes": takes}
    outcome = Outcome(takes, "\n".join(rows) or f"{character.name!r} has no take.", notes, figures)
    return save_output(args, outcome) if args.output else outcome


def _export_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("blend", help="the .blend to read")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the .glb or .fbx to write")
    add_choice_arguments(parser)


def _export(args: Namespace, progress: Progress) -> Outcome[Any]:
    from ...workflows.wiring.exporting import FORMATS, plan_character_export
    from ...workflows.wiring.files import open_character

    check_outputs(args, FORMATS)
    scene, character = open_character(args.blend, args.object, args.scene)
    return plan_character_export(scene, character, args.output, overwrite=args.overwrite, progress=progress).run()


COMMANDS = (
    Command("wire", "Find, show and edit how a character makes each curve.", _wire_arguments, _wire),
    Command("take", "List a character's takes, or change one.", _take_arguments, _take),
    Command("export-character", "Write a character and what it plays as .glb or .fbx.", _export_arguments, _export),
)
