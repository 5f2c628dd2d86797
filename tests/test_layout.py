import ast
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
FOLDERS = SETUP["package-dir"]
STAGES = set(FOLDERS.values()) - {"o3cdr", "service"}


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield FOLDERS.get(".".join(f"{prefix}{alias.name}".split(".")[:2]), "o3cdr")


def test_imports_point_from_the_service_to_the_stages_to_the_base():
    for folder in {"o3cdr", *STAGES}:
        for path in (ROOT / folder).rglob("*.py"):
            assert set(imported_folders(path)) <= {"o3cdr", folder}, path


def test_every_package_is_installed_and_type_checked():
    on_disk = {
        ".".join((name, *path.parent.relative_to(ROOT / folder).parts))
        for name, folder in FOLDERS.items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert on_disk == set(SETUP["packages"])
    [line] = (
        line for line in (ROOT / "Makefile").read_text().splitlines() if line.startswith("STAGES")
    )
    assert set(line.split()[2:]) == {*STAGES, "service"}
