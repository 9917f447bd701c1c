import pytest
import ray
from ray._private import auto_init_hook

import rlmsa
from rlmsa.training.ray_session import require_room

pytestmark = pytest.mark.usefixtures("ray_cluster")


def test_a_request_that_can_never_be_met_fails_at_once():
    require_room([{"CPU": 1}] * 2)
    with pytest.raises(rlmsa.InputError, match=r"needs 3 CPUs and 0 GPUs.*Ray has 2 CPUs"):
        require_room([{"CPU": 1}] * 3)
    with pytest.raises(rlmsa.InputError, match="99 GPUs"):
        require_room([{"CPU": 1, "GPU": 99}])


def test_no_call_starts_a_plain_ray_once_ours_has_ended(monkeypatch):
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("started"))
    auto_init_hook.auto_init_ray()
