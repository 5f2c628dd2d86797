import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
STAGES = ("gridder", "merge", "validate")
LINKED = (*STAGES, "service")


def modules(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):  # it does not follow the links
            yield path, ast.parse(path.read_text())


def own_imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (f"{prefix}{alias.name}" for alias in node.names)
            yield from (name.split(".") for name in names if name.startswith("o3cdr."))


def test_imports_point_from_the_service_to_the_stages_to_the_base():
    for folder in ("o3cdr", *STAGES):
        for path, tree in modules(folder):
            assert {name[1] for name in own_imports(tree)} & set(LINKED) <= {folder}, path


def test_every_module_is_found_under_o3cdr_in_a_plain_checkout():
    for folder in LINKED:
        assert (ROOT / "o3cdr" / folder).readlink() == Path("..", folder)
    for path, _ in modules("o3cdr", *LINKED):
        assert path.with_name("__init__.py").exists(), path


def test_modules_that_are_named_in_text_exist():
    """Such as those that workers preload: there, a wrong name would only make them slower."""
    nodes = (node for _, tree in modules("o3cdr", *LINKED) for node in ast.walk(tree))
    texts = {str(node.value) for node in nodes if isinstance(node, ast.Constant)}
    named = {text for text in texts if re.fullmatch(r"o3cdr(\.\w+)+", text)} - {"o3cdr.readers"}
    assert "o3cdr.cluster.preload" in named
    for name in named:
        path = ROOT / name.replace(".", "/")
        assert path.is_dir() or path.with_suffix(".py").exists(), name


def test_no_two_classes_have_one_name():
    nodes = (node for _, tree in modules("o3cdr", *LINKED) for node in tree.body)
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
