import pytest

from fieldkit.workflow.selection import list_events
from tests.project.surveys import copied, started, write_small_survey


@pytest.fixture(scope="session")
def media(tmp_path_factory):
    folder = tmp_path_factory.mktemp("media") / "small"
    write_small_survey(folder)
    return folder


@pytest.fixture(scope="session")
def processed(media, tmp_path_factory):
    """Shared between tests: read it only."""
    return started(tmp_path_factory.mktemp("processed") / "survey", media)


@pytest.fixture
def project(processed, tmp_path):
    return copied(processed, tmp_path / "survey")


@pytest.fixture(scope="session")
def event(processed):
    """The id of the largest event, which every station reads."""
    return max(list_events(processed), key=lambda event: (event.stations, event.magnitude)).id
