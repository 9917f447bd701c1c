"""Every use of a private API, to check at each upgrade. A test keeps the rest free of Ray's."""

import os
import socket
import sys
from collections.abc import Iterator
from datetime import timedelta
from typing import Any
from urllib.parse import parse_qsl, urlparse


def allow_outward_address(allowed: bool) -> None:
    """Sets what Ray read at import, which may have been before it was known where it would run."""
    from ray._private import ray_constants

    ray_constants.ENABLE_RAY_CLUSTER = allowed


def forbid_automatic_start() -> None:
    """A call after Ray has ended, as from an algorithm that was never stopped, would otherwise
    start a plain one, which is not kept to this machine."""
    from ray._private import auto_init_hook

    auto_init_hook.enable_auto_connect = False


def explore(module: Any, batch: dict[str, Any], **options: Any) -> dict[str, Any]:
    """`forward_exploration`, less its switching of every layer to eval mode and back."""
    return module._forward_exploration(batch, **options)


def forward_train(module: Any, batch: dict[str, Any]) -> dict[str, Any]:
    """`forward_train`, less its switching of every layer to training mode at each minibatch."""
    return module._forward_train(batch)


def meet_on_one_address() -> None:
    """The store at which PyTorch's processes meet listens on every interface, unless it is given
    a socket. RLlib has no setting for that, so a learner replaces how it is made."""
    from torch.distributed.rendezvous import _rendezvous_handlers

    _rendezvous_handlers["env"] = _meet


def _meet(url: str, timeout: timedelta, **ignored: Any) -> Iterator[tuple[Any, int, int]]:
    from torch.distributed import TCPStore

    query = dict(parse_qsl(urlparse(url).query))
    rank, size = int(query["rank"]), int(query["world_size"])
    host, port = os.environ["MASTER_ADDR"], int(os.environ["MASTER_PORT"])
    listening = None
    if rank == 0:
        bound = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        bound.bind((host, port))
        listening = bound.detach()
    # As in PyTorch's own handler: its builds for Windows have no libuv.
    usual = os.environ.get("USE_LIBUV", "0" if sys.platform == "win32" else "1")
    options: dict[str, Any] = {"use_libuv": query.get("use_libuv", usual) == "1"}
    store = TCPStore(host, port, size, rank == 0, timeout, master_listen_fd=listening, **options)
    yield store, rank, size
