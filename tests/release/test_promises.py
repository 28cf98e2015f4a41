from pathlib import Path

import fieldkit
from tests.release.surface import API_PAGE, MEMBERS, surface

PROMISED = set(Path(__file__).with_name("promised.txt").read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_released_has_gone():
    assert sorted(PROMISED - set(surface())) == []


def test_everything_offered_is_promised():
    assert sorted(set(surface()) - PROMISED) == [], "add these lines to promised.txt"


def test_the_api_page_names_the_whole_api():
    page = API_PAGE.read_text(encoding="utf-8")
    names = [*fieldkit.__all__, *(member for members in MEMBERS.values() for member in members.split())]
    assert [name for name in names if f"`{name}" not in page and f".{name}" not in page] == []
