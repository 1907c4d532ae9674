import os
import socket

import pytest

# Amazon's client would otherwise ask the network whether it runs on one of their machines.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """Fails the test even if a provider swallows the error, as IonQ's does."""
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("These tests are offline.")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    yield
    assert not attempts
