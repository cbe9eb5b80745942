"""Print pip constraints that hold every dependency at the lower bound that setup.py states."""

import ast
import re
from pathlib import Path

for node in ast.walk(ast.parse((Path(__file__).parents[1] / "setup.py").read_text())):
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and node.value.find(">=") > 0:
        print(re.sub(r"(\[.*\])?>=", "==", node.value))  # pip takes no extras in a constraint
