"""Starts a Ray that stays on this machine, or joins a cluster, and checks that trials can fit."""

import logging
import os
import secrets
import site
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from rlmsa.compiling import cache_folder
from rlmsa.problem.errors import InputError
from rlmsa.problem.own_code import own_modules
from rlmsa.training.ray_private import allow_outward_address, forbid_automatic_start

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_OUTWARD = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_LOOPBACK = {_OUTWARD: "0"}
# Ray keeps the first token that it reads for as long as the process lives.
_TOKEN = secrets.token_hex(32)
_USERS_CHOICE = os.environ.get(_OUTWARD, "1" if sys.platform == "linux" else "0")


def cluster_address(configured: str | None) -> str | None:
    """The cluster to join. `ray job submit` sets RAY_ADDRESS for its jobs."""
    address = configured or os.environ.get("RAY_ADDRESS")
    return None if address in (None, "", "local") else address


def in_job() -> bool:
    """Whether the working directory is a Ray job's copy, which is deleted when the job ends."""
    return "RAY_ADDRESS" in os.environ and "runtime_resources" in Path.cwd().parts


def prepare_import() -> None:
    """Ray reads these once, when it is first imported."""
    os.environ.update(_QUIET if cluster_address(None) else _QUIET | _LOOPBACK)


@contextmanager
def ray_session(address: str | None = None, cpus: int | None = None) -> Iterator[None]:
    """A running Ray. One that this starts uses loopback alone, and ends with the block."""
    import ray

    if ray.is_initialized():
        yield
        return
    options = {"logging_level": logging.ERROR, "log_to_driver": False}
    if joined := cluster_address(address):
        job_folder = Path.cwd() if in_job() else None
        allow_outward_address(_USERS_CHOICE.lower() in ("1", "true"))
        try:
            # A job has sent its working directory already.
            modules = [] if job_folder else [*map(str, own_modules())]
            ray.init(
                address=joined, runtime_env={"py_modules": modules} if modules else None, **options
            )
        except (ConnectionError, ValueError) as error:
            raise InputError(f"cannot join the Ray cluster at {joined}: {error}") from None
        try:
            if job_folder is not None:
                _unpack_on_shared_hosts(job_folder)
            yield
        finally:
            ray.shutdown()
        return
    allow_outward_address(False)
    forbid_automatic_start()
    others = set(psutil.Process().children(recursive=True))
    with tempfile.TemporaryDirectory(prefix="rlmsa-home-") as home:
        # Without this file in its home, Ray asks cloud metadata addresses what machine it is on.
        (Path(home) / "ray_bootstrap_config.yaml").write_text("{}\n")
        # Ray would make this token itself, and say so on the terminal.
        (Path(home) / ".ray").mkdir(mode=0o700)
        token = Path(home) / ".ray" / "auth_token"
        token.touch(mode=0o600)
        token.write_text(_TOKEN)
        loopback = _loopback_interface()
        private = {
            "HOME": home,
            # That is where Windows has its home.
            "USERPROFILE": home,
            cache_folder.VARIABLE: str(cache_folder.cache_folder()),
            "PYTHONUSERBASE": site.getuserbase(),
            # The workers find a user's modules wherever this process does.
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, [*sys.path, ""])),
            "GLOO_SOCKET_IFNAME": loopback,
            "NCCL_SOCKET_IFNAME": loopback,
            "NCCL_IB_DISABLE": "1",
        }
        started = set()
        try:
            with environment(_QUIET | _LOOPBACK | private):
                ray.init(
                    address="local",
                    num_cpus=cpus,
                    include_dashboard=False,
                    object_store_memory=min(2_000_000_000, psutil.virtual_memory().total // 8),
                    **options,
                )
            started = set(psutil.Process().children()) - others
            yield
        finally:
            for process in list(started):
                with suppress(psutil.Error):
                    started |= set(process.children(recursive=True))
            ray.shutdown()
            _end(started)


def _loopback_interface() -> str:
    for name, addresses in psutil.net_if_addrs().items():
        if any(one.address == "127.0.0.1" for one in addresses):
            return name
    raise InputError("this machine has no loopback interface, to which Ray could be kept.")


def available(resource: str) -> int:
    """How many "CPU" or "GPU" the cluster's living nodes have."""
    import ray

    return int(sum(node["Resources"].get(resource, 0) for node in ray.nodes() if node["Alive"]))


def require_room(bundles: Sequence[Mapping[str, float]]) -> None:
    """Fails if one trial's processes could never be placed, where Ray would wait for ever."""
    import ray

    nodes = [dict(node["Resources"]) for node in ray.nodes() if node["Alive"]]
    have = _describe(nodes)
    for bundle in sorted(bundles, key=lambda one: (-one.get("GPU", 0), -one.get("CPU", 0))):
        fits = (node for node in nodes if all(node.get(k, 0) >= need for k, need in bundle.items()))
        node = next(fits, None)
        if node is None:
            raise InputError(
                f"one trial needs {_describe(bundles)} (a process for itself, each env runner and "
                f"each learner), but Ray has {have} on {len(nodes)} node(s), and each process "
                "must fit on one. Lower resources.env_runners, resources.learners or "
                "resources.gpus_per_learner, or set resources.autoscaling=true if it can grow."
            )
        node.update({kind: node.get(kind, 0) - need for kind, need in bundle.items()})


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _unpack_on_shared_hosts(folder: Path) -> None:
    """Nodes on one host share a job's folder, and each deletes and unpacks it for its first task.

    That must be over before any process works in the folder, and this one must enter it again.
    """
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    nodes = [node for node in ray.nodes() if node["Alive"]]
    hosts = Counter(node["NodeManagerHostname"] for node in nodes)
    own = ray.get_runtime_context().get_node_id()
    nothing = ray.remote(num_cpus=0, max_calls=1)(lambda: None)
    for node in nodes:
        if hosts[node["NodeManagerHostname"]] > 1 and node["NodeID"] != own:
            there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=True)
            ray.get(nothing.options(scheduling_strategy=there).remote())
    os.chdir(folder)


def _describe(holdings: Sequence[Mapping[str, float]]) -> str:
    return " and ".join(
        f"{sum(h.get(kind, 0) for h in holdings):g} {kind}s" for kind in ("CPU", "GPU")
    )


def _end(processes: set[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(processes, timeout=2)
