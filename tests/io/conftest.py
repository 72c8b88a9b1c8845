"""Keeps every test of prices on this machine, and gives them files to read."""

import socket

import pytest
from curl_cffi import Curl


@pytest.fixture(autouse=True)
def no_network(monkeypatch, tmp_path):
    """Sockets may resolve and reach only loopback. curl is off until a stand-in takes its URLs."""
    resolve = socket.getaddrinfo

    def resolve_loopback(host, *arguments, **options):
        if host != "127.0.0.1":
            pytest.fail(f"a test tried to reach {host}")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve_loopback)
    monkeypatch.setattr(Curl, "perform", lambda *_, **__: pytest.fail("a test tried to use curl"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("TSEE_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(contents, name="prices.csv"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write
