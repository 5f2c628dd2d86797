"""The Kubernetes manifests, as kustomize renders them."""

import re
import subprocess
from functools import cache
from pathlib import Path

import yaml

DEPLOY = Path(__file__).parents[2] / "deploy"


@cache
def rendered(name):
    text = subprocess.check_output(["kubectl", "kustomize", DEPLOY / name], text=True)
    return list(yaml.safe_load_all(text))


def pods(node):
    if isinstance(node, dict) and "containers" in node:
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from pods(child)


def containers(name):
    return {each["name"]: each for pod in pods(rendered(name)) for each in pod["containers"]}


def command(container, **values):
    """Its arguments, with variables put in as Kubernetes does."""
    values = {each["name"]: each.get("value") for each in container["env"]} | values
    return [re.sub(r"\$\((\w+)\)", lambda m: str(values[m[1]]), word) for word in container["args"]]
