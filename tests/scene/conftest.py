import pytest
from blender_tools import empty_scene


@pytest.fixture(autouse=True)
def scene():
    return empty_scene()
