import pytest

from rtsep.live.session import LiveSession
from rtsep.osc.listening import Endpoint
from rtsep.osc.server import OscServer
from tests.live.bench import mix_of
from tests.live.running import Controller
from tests.live.servers import jack, machine

__all__ = ["jack", "machine"]


@pytest.fixture
def session():
    with LiveSession(mix_of("speech", "dog")) as session:
        yield session


@pytest.fixture
def server(session):
    with OscServer(session, Endpoint(port=0)) as server:
        yield server


@pytest.fixture
def controller(server):
    with Controller(server.endpoint.port) as controller:
        yield controller
