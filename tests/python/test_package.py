import re
from pathlib import Path

import proxlens


def test_the_extension_and_the_package_have_one_version():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    assert re.search(r'^version = "(.*)"', project, re.MULTILINE)[1] == proxlens.__version__
