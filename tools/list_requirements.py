"""Print the requirements that pyproject.toml has for each named extra, or for "build"."""

import ast
import re
import sys
from pathlib import Path

if __name__ == "__main__":
    # Python 3.10 has no TOML reader. Each list stands on one line, and is valid Python.
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8")
    for name in sys.argv[1:]:
        (line,) = re.findall(rf"(?m)^{'requires' if name == 'build' else name} = (\[.*\])$", text)
        # An isolated build gets Ninja by itself, and one without isolation does not.
        print(*ast.literal_eval(line), *["ninja"] * (name == "build"), sep="\n")
