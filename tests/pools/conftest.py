import pytest

from tests.pools.desk import Desk
from tests.service.cluster import Cluster
from tests.service.conftest import bare, cluster

__all__ = ["bare", "cluster"]


@pytest.fixture(scope="module")
def server():
    with Cluster() as cluster:
        cluster.start_server("--appendonly", "no")
        yield cluster


@pytest.fixture
def empty(server):
    server.redis.flushall()
    return Desk(server)


@pytest.fixture
def desk(empty):
    """The pool `homes`, with the default rules."""
    empty.do("create")
    return empty


@pytest.fixture(scope="module")
def service():
    """A server, a coordinator and a real worker."""
    with Cluster() as cluster:
        cluster.start_server()
        cluster.the_coordinator = cluster.coordinator()
        cluster.worker(rigged=False)
        yield cluster
