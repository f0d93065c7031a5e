"""A user's script passes mypy's strictest settings, with none of our own configuration."""

import os
import subprocess
import sys
from pathlib import Path

import smoothinfer as si

SCRIPT = Path(__file__).with_name("typed_script.py")


def test_a_script_gets_real_types(tmp_path: Path) -> None:
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "smoothinfer").symlink_to(Path(si.__file__).parent)  # so that mypy takes it as installed
    path = os.pathsep.join([str(tmp_path / "site"), *filter(None, [os.environ.get("PYTHONPATH")])])
    command = [sys.executable, "-m", "mypy", "--strict", "--disallow-any-unimported", "--config-file=", SCRIPT]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_the_script_runs() -> None:
    run = subprocess.run([sys.executable, SCRIPT], env=os.environ | {"MPLBACKEND": "Agg"}, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
