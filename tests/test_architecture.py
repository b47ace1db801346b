"""The rules of docs/architecture.md that import-linter cannot state."""

import ast

from assess.models import MODELS
from support import ROOT

SOURCES = [path for folder in ("assess", "models") for path in sorted((ROOT / folder).rglob("*.py"))]


def test_nothing_outside_the_models_asks_which_model_a_run_has():
    def compared(path):
        comparisons = (
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Compare)
        )
        tests = (
            node
            for node in comparisons
            if any(word in ast.unparse(node) for word in ("model", "kind", "name"))
        )
        return {part.value for node in tests for part in ast.walk(node) if isinstance(part, ast.Constant)}

    asking = {
        path.name for path in SOURCES if path.is_relative_to(ROOT / "assess") and compared(path) & set(MODELS)
    }
    assert asking == {"migrations.py"}
