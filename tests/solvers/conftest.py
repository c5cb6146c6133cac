import ctypes
import sys

import pytest

from solvers.programs import named


@pytest.fixture
def solver(request, capfd, recwarn):
    """A back end, which must print nothing during the test."""
    yield named(request.param)
    if sys.platform != "win32":
        ctypes.CDLL(None).fflush(None)
    assert tuple(capfd.readouterr()) == ("", "")
    assert [str(w.message) for w in recwarn if not issubclass(w.category, (DeprecationWarning, ResourceWarning))] == []
