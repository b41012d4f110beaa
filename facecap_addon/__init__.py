"""FaceCap: facial performance capture for Blender. The public names are in `api`."""


def register() -> None:
    """Add FaceCap's panels, operators and `blender -c facecap` command to Blender."""
    from . import cli, ui

    ui.register()
    cli.register()


def unregister() -> None:
    """Undo `register`."""
    from . import cli, ui

    cli.unregister()
    ui.unregister()
