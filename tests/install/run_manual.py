"""Runs the Python of every page of the manual. A page's blocks share their names, and an empty folder."""

import os
import re
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__":
    root = Path(sys.argv[1]).resolve()
    count = 0
    for page in [root / "README.md", *sorted(root.glob("docs/*.md"))]:
        text, names = page.read_text(), {}
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            for block in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
                lines_before = "\n" * text.count("\n", 0, block.start(1))
                exec(compile(lines_before + block[1], page, "exec"), names)
                count += 1
    assert count > 0
    print(f"  {count} examples ran")
