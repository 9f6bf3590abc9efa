import pytest

import kit
from tests.simulated import base_stations
from tests.widgets.driving import settled


@pytest.fixture
def study():
    return kit.Study(base_stations())


@pytest.fixture
def opened(caplog):
    """Opens views, closes them afterwards, and fails on any error that they swallowed."""
    views = []

    def open_view(kind, *arguments, **keywords):
        views.append(kind(*arguments, **keywords))
        return settled(views[-1])

    yield open_view
    for view in views:
        settled(view).close()
    assert [r.exc_info for r in caplog.get_records("call") if r.levelname == "ERROR"] == []
