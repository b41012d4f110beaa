import json
import shutil
import subprocess
from pathlib import Path

import pytest
from debian_blender import blender_variables

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def in_window(request, tmp_path_factory):
    """Plays a scenario of this folder in a real window. Returns its report, with the screenshots' "folder"."""
    if not (shutil.which("blender") and shutil.which("xvfb-run")):
        pytest.skip("needs the programs blender and xvfb-run")
    request.getfixturevalue("sample_file")

    def play(scenario, height=1000):
        folder = tmp_path_factory.mktemp("window")
        command = ["xvfb-run", "-a", "-s", f"-screen 0 1400x{height}x24", "timeout", "300", "blender"]
        command += ["--factory-startup", "-noaudio", "-p", "0", "0", "1400", str(height)]
        command += ["--enable-event-simulate", "--python-exit-code", "1"]
        command += ["--python", HERE / "window_driver.py", "--", HERE / scenario, folder]
        result = subprocess.run(command, env=blender_variables(), capture_output=True, text=True, check=False)
        printed = result.stdout + result.stderr
        assert result.returncode == 0, printed
        report = json.loads((folder / "report.json").read_text())
        assert not report["errors"], "\n".join([*report["errors"], printed])
        # Blender only prints a panel's wrong property or operator name.
        assert not [line for line in printed.splitlines() if "rna_uiItem" in line or "Traceback" in line], printed
        return report | {"folder": folder}

    return play
