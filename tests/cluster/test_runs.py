"""Whole runs on a cluster give what they give locally, to the last bit."""

import json
import os
import signal
import subprocess
import sys

import pytest

import netrely
from cluster.loopback import eventually, tasks_on
from oracles import EXAMPLES, random_system

SYSTEM = random_system(3, failing=12, common_cause=True, nodes=8, edges=14, scale=0.37)
COMMAND = [sys.executable, "-m", "netrely", "measure", EXAMPLES / "pump.toml", "--json"]


def timeless(result):
    return {**result, "seconds": 0}


@pytest.mark.parametrize("settings", [{"samples": 500_000}, {"tolerance": 1e-3}, {"sampling": "exact"}])
def test_a_client_gives_the_local_result(client, settings):
    remote = netrely.measure(SYSTEM, scheduler=client, **settings)
    assert 0 < remote.reliability.value < 1
    assert timeless(remote.to_dict()) == timeless(netrely.measure(SYSTEM, **settings).to_dict())


def test_a_worker_killed_midway_changes_nothing(own_client):
    victims = [min(own_client.run(os.getpid).values())]

    def kill(label, share):
        if share > 0.2 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    remote = netrely.measure(SYSTEM, samples=4_000_000, scheduler=own_client, progress=kill)
    assert not victims
    assert timeless(remote.to_dict()) == timeless(netrely.measure(SYSTEM, samples=4_000_000).to_dict())


def test_the_command_line_takes_an_address(client):
    done = subprocess.run([*COMMAND, "--scheduler", client.scheduler.address], capture_output=True, check=True)
    local = netrely.Study(EXAMPLES / "pump.toml").measure()
    assert timeless(json.loads(done.stdout)) == timeless(local.to_dict())
    assert done.stderr == b""


def test_ctrl_c_leaves_nothing_on_the_cluster(client):
    eventually(lambda: tasks_on(client) == 0)
    endless = [*COMMAND, "--samples", str(10**11), "--scheduler", client.scheduler.address]
    # A shell that runs the tests in the background has SIGINT ignored, and children would inherit that.
    heed = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(endless, stderr=subprocess.PIPE, text=True, **heed) as run:
        try:
            eventually(lambda: tasks_on(client) > 2)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=60)[1] == "Interrupted.\n"
        finally:
            run.kill()
    assert run.returncode == 130
    eventually(lambda: tasks_on(client) == 0)


def test_budgets_reach_the_local_optima(client):
    study = netrely.Study(EXAMPLES / "three_node.toml", method="cuts", validation_samples=5000)
    remote, local = study.design(scheduler=client).points, study.design().points
    assert [(p.budget, p.reliability, p.status) for p in remote] == [
        (p.budget, p.reliability, "optimal") for p in local
    ]
    assert remote[0].validated == local[0].validated
    assert remote[0].reliability < remote[-1].reliability
