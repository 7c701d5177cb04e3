import pytest

from tests.deploy.containers import Network, require_namespaces
from tests.deploy.image import Image
from tests.service.conftest import bare, cluster  # noqa: F401
from tests.tools import require_tool


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    require_namespaces()
    require_tool("bwrap")
    return Image(tmp_path_factory.mktemp("image"))


@pytest.fixture
def network():
    with Network() as network:
        yield network
