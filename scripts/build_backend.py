"""Setuptools' build backend, with the assets obtained before anything is packed."""

import shutil
from typing import Any

from assets import obtain_assets, tools_needed
from setuptools import build_meta

prepare_metadata_for_build_wheel = build_meta.prepare_metadata_for_build_wheel
prepare_metadata_for_build_editable = build_meta.prepare_metadata_for_build_editable


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """An isolated build has only what it asks for, not even pip. Setuptools itself asks for nothing."""
    return tools_needed()


get_requires_for_build_sdist = get_requires_for_build_editable = get_requires_for_build_wheel


def build_wheel(*arguments: Any, **options: Any) -> str:
    """The manual lies in the package only while that is packed, for the sidebar's Guide button."""
    obtain_assets()
    manual = shutil.copytree("docs", "facecap_addon/docs", dirs_exist_ok=True)
    try:
        return build_meta.build_wheel(*arguments, **options)
    finally:
        shutil.rmtree(manual)


def build_sdist(*arguments: Any, **options: Any) -> str:
    obtain_assets()
    return build_meta.build_sdist(*arguments, **options)


def build_editable(*arguments: Any, **options: Any) -> str:
    obtain_assets()
    return build_meta.build_editable(*arguments, **options)
