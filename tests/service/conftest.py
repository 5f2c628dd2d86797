import shutil

import pytest

from o3cdr.service.campaign import run
from tests.support.campaigns import simulate, write_campaign


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    simulate(folder)
    return folder


@pytest.fixture(scope="session")
def clean(inputs, cluster, tmp_path_factory):
    """The folder of an undisturbed run."""
    folder = tmp_path_factory.mktemp("clean")
    assert run(write_campaign(folder, inputs)).verdict == "met"
    return folder


@pytest.fixture
def campaign(inputs, tmp_path):
    """A campaign that has not run, with its own copy of the inputs."""
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    return write_campaign(tmp_path)
