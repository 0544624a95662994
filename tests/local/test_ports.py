"""A port that was chosen, and that its server has not bound yet, must not be chosen again."""

import json

import pytest

from kuatia_stream.local import LocalStackError, ports
from kuatia_stream.local.data_dir import DataDir


@pytest.fixture
def only_port(monkeypatch):
    """The one port that there is to choose. It lies below those of the stacks that other tests run."""
    monkeypatch.setattr(ports, "_PORTS", range(15_000, 20_000))
    with ports.claimed_port() as port:
        monkeypatch.setattr(ports, "_PORTS", range(port, port + 1))
    return port


@pytest.mark.parametrize("from_before", [False, True])
def test_a_stacks_port_is_its_own_until_it_ends(tmp_path, only_port, from_before):
    first, second = DataDir(tmp_path / "first"), DataDir(tmp_path / "second")
    if from_before:
        (first.path / "ports.json").write_text(json.dumps({"postgres": only_port}))
    assert first.port("postgres") == only_port
    assert ports.is_free(only_port)

    with pytest.raises(LocalStackError, match="no free loopback port"):
        second.port("postgres")
    first.release()

    assert second.port("postgres") == only_port
    second.release()
