"""A run's folder on a local S3 server."""

import logging
import shutil

import boto3
import pytest
from moto.server import ThreadedMotoServer

import rlmsa
from rlmsa.problem.errors import InputError
from rlmsa.training.sweep import storage
from rlmsa.training.sweep.run_folder import Trial
from rlmsa.training.sweep.trial import Report
from tests.training.helpers import ROOT, SMALL, task_for


@pytest.fixture
def bucket(monkeypatch):
    """A client, and the URI of a run. The settings keep every request on this machine."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    address = f"127.0.0.1:{server.get_host_and_port()[1]}"
    for name, value in {
        "EC2_METADATA_DISABLED": "true",
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(storage, "_PAUSE_SECONDS", 0)
    monkeypatch.setattr(storage, "_LAST_PAUSES", (0, 0))
    client = boto3.client("s3", endpoint_url=f"http://{address}")
    client.create_bucket(Bucket="runs")
    yield client, f"s3://runs/first?region=us-east-1&scheme=http&endpoint_override={address}"
    empty(client)
    server.stop()


def keys(client):
    return {item["Key"] for item in client.list_objects_v2(Bucket="runs").get("Contents", ())}


def empty(client):
    for bucket in client.list_buckets()["Buckets"]:
        for key in keys(client):
            client.delete_object(Bucket=bucket["Name"], Key=key)
        client.delete_bucket(Bucket=bucket["Name"])


def test_training_outlasts_a_failed_upload_and_resumes_from_s3(
    cli, bucket, trap, monkeypatch, ray_cluster
):
    (client, uri), push, pushes = bucket, storage.Storage.push, []

    def with_the_bucket_gone_at_first(self):
        if not pushes:
            empty(client)
        elif len(pushes) == 2:
            client.create_bucket(Bucket="runs")
        pushes.append(push(self))

    monkeypatch.setattr(storage.Storage, "push", with_the_bucket_gone_at_first)
    ran = cli("sweep", trap, "episodes=48", "checkpoint_seconds=0", f"out={uri}")
    assert ran.code == 0 and ran.err.count("Training goes on") == 1
    assert {"first/run.json", "first/ppo/seed-0/policy/weights.safetensors"} <= keys(client)
    assert not any(key.endswith((".pkl", ".part")) for key in keys(client))
    client.delete_object(Bucket="runs", Key="first/results.csv")
    assert cli("sweep", f"resume={uri}").code == 0 and "first/results.csv" in keys(client)
    assert "already holds files" in cli("sweep", trap, f"out={uri}").err


def test_a_run_whose_last_upload_fails_is_kept_here(bucket, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    client, uri = bucket
    with storage.open_storage(uri) as run:
        (run.folder / "results.csv").write_text("figures")
        empty(client)
        with pytest.raises(rlmsa.InputError, match=r"cannot use s3://.* kept in outputs/sweep"):
            run.push_last()
    assert [path.read_text() for path in tmp_path.glob("outputs/*/*")] == ["figures"]


@pytest.mark.parametrize("name", ["checkpoint.pkl", "events.out.tfevents.rlmsa"])
@pytest.mark.parametrize("has_checksum", [False, True])
def test_a_zeroed_page_of_an_interrupted_trial_is_named(tmp_path, name, has_checksum):
    folder = tmp_path / "ppo" / "seed-0"
    shutil.copytree(ROOT / "tests/stored/version-1-interrupted/ppo/seed-0", folder)
    trial = Trial("", "ppo", 0, task_for(SMALL), tmp_path)
    episodes, state = trial.begin()
    if has_checksum:
        trial.record(Report(episodes, [], state))
        assert trial.begin() == (episodes, state)
    whole = (folder / name).read_bytes()
    # With no checksum, only a page that holds more than weights can be told.
    pages = range(0, len(whole) if has_checksum and name.endswith("pkl") else 1, 4096)
    for start in pages:
        start += 0 if has_checksum else 100
        (folder / name).write_bytes(whole[:start] + bytes(4096) + whole[start + 4096 :])
        if (folder / name).read_bytes()[: len(whole)] != whole:
            with pytest.raises(InputError, match=f"{name}: is damaged"):
                trial.begin()
