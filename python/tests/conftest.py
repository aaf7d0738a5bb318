import subprocess
import sys

import pytest


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command of the same wheel, in an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        done = subprocess.run([sys.executable, "-m", "fluidq", *words], capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stdout if status == 0 else done.stderr

    return run
