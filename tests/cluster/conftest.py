import pytest

from cluster.loopback import loopback_cluster


@pytest.fixture(scope="session")
def two_workers():
    with loopback_cluster(2) as client:
        yield client


@pytest.fixture
def client(two_workers):
    two_workers.wait_for_workers(2, timeout=120)
    return two_workers


@pytest.fixture
def own_client():
    """For a test that kills workers: Dask does not always restart them."""
    with loopback_cluster(2) as client:
        yield client
