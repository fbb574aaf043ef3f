import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("PROXLENS", ROOT / "build/bin/proxlens")).resolve()


@pytest.fixture
def program():
    return PROGRAM


@pytest.fixture
def images():
    return ROOT / "images"


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the program in a fresh folder, which is the test's too, and checks its exit status if given."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, **how):
        done = subprocess.run([PROGRAM, *map(str, words)], capture_output=True, text=True, timeout=120, **how)
        assert status is None or done.returncode == status, done.stderr
        return done

    return run


def pytest_runtest_setup(item):
    if "sanitize" in PROGRAM.parts and item.get_closest_marker("release_only"):
        pytest.skip("too slow under the sanitizers, or measures memory")
