import pytest

from warmcone_service.local import local_server
from warmcone_service.store.embedded import embedded_valkey
from warmcone_service.store.problems import connect


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    with embedded_valkey(tmp_path_factory.mktemp("valkey")) as url:
        yield url


@pytest.fixture(scope="session")
def replicas(redis_url):
    with (
        local_server("--redis-url", redis_url) as first,
        local_server(variables={"WARMCONE_REDIS_URL": redis_url}) as second,
    ):
        yield first, second


@pytest.fixture
def redis(redis_url):
    with connect(redis_url) as client:
        client.flushall()
        yield client


@pytest.fixture
def server(replicas, redis):
    return replicas[0]
