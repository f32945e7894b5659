import time
from contextlib import closing

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

import cosim
from cosim.server.api import api
from cosim.server.guards import MAX_REQUEST_BYTES
from cosim.server.runs import Runs
from tests.networks import small
from tests.servers import in_thread

TOKEN = "a-token-for-the-tests"
AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def client(request, tmp_path):
    keys, speed = getattr(request, "param", ({}, None))
    with (
        closing(Runs(small(keys, hours=1), 3, speed, tmp_path)) as runs,
        in_thread(api(runs), {TOKEN: "controller"}) as listener,
        httpx.Client(base_url=listener.address, headers=AUTHORISED, trust_env=False, timeout=60) as client,
    ):
        yield client


def start(client):
    return f"/runs/{client.post('/runs').json()['id']}"


def finish(client, run):
    while not (state := client.post(f"{run}/step", json={}).json())["done"]:
        pass
    return state["kpis"]


BAD = {
    "no token": (401, {"headers": {"Authorization": ""}, "json": {}}),
    "wrong token": (401, {"headers": {"Authorization": "Bearer x"}, "json": {}}),
    "token in the query of a POST": (401, {"headers": {"Authorization": ""}, "params": {"token": TOKEN}}),
    "other host": (403, {"headers": {"Host": "other.invalid"}, "json": {}}),
    "other origin": (403, {"headers": {"Origin": "http://other.invalid"}, "json": {}}),
    "oversized": (413, {"content": b" " * (MAX_REQUEST_BYTES + 1)}),
    "not JSON": (422, {"content": b"{", "headers": {"Content-Type": "application/json"}}),
    "deep": (400, {"content": b"[" * 100_000, "headers": {"Content-Type": "application/json"}}),
    "NaN": (
        422,
        {"content": b'{"storage_mw": {"battery": NaN}}', "headers": {"Content-Type": "application/json"}},
    ),
    "unknown name": (422, {"json": {"switches": {"tye": True}}}),
    "a path": (422, {"json": {"controller": "x.py:X"}}),
}


def test_bad_requests_get_clear_answers_and_leave_the_run_unharmed(client, tmp_path):
    run = start(client)
    for name, (status, request) in BAD.items():
        response = client.post(f"{run}/step", **request)
        assert (response.status_code, len(response.json()["detail"]) > 10) == (status, True), name
    assert client.post(f"{run}/what-if", json={"switches": {"a": False}}).json()["dead_mw"] > 0
    assert finish(client, run) == cosim.run(small(hours=1), "passive").kpis
    assert client.post(f"{run}/step", json={}).status_code == 409
    assert cosim.open_run(tmp_path / run.split("/")[-1]).complete


@pytest.mark.slow
@pytest.mark.parametrize("mode", schemathesis.GenerationMode)
def test_generated_requests_keep_to_the_schema_and_harm_no_other_run(client, mode):
    watched = start(client)
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) == 9
    for operation in operations:
        if mode == schemathesis.GenerationMode.NEGATIVE and not operation.body:
            continue
        start(client)

        @settings(max_examples=20, suppress_health_check=list(HealthCheck))
        @given(case=operation.as_strategy(generation_mode=mode))
        def check(case):
            if case.path_parameters:
                case.path_parameters = {"run_id": [*client.get("/").json()["runs"], "gone"][1]}
            response = case.call(base_url=str(client.base_url), headers=AUTHORISED)
            case.validate_response(
                response, checks=[not_a_server_error, status_code_conformance, response_schema_conformance]
            )

        check()
        for run_id in client.get("/").json()["runs"]:
            if f"/runs/{run_id}" != watched:
                client.delete(f"/runs/{run_id}")
    assert finish(client, watched) == cosim.run(small(hours=1), "passive").kpis


def test_open_runs_are_limited_and_a_finished_one_makes_way(client):
    runs = [start(client) for _ in range(3)]
    assert client.post("/runs").status_code == 429
    finish(client, runs[0])
    assert client.post("/runs", json={"seed": 5}).status_code == 201
    assert [client.get(run).status_code for run in runs] == [404, 200, 200]


def test_a_plan_frees_level_1_and_a_refusal_is_logged(client):
    transfer = {"switches": {"tie": True, "a": False}}
    assert client.post(f"{start(client)}/step", json=transfer).json()["log"][0]["kind"] == "refused"
    run = start(client)
    plan = {
        "start": "2025-06-18T11:00:00Z",
        "step_minutes": 60,
        "switch_closed": [[False, True, True, False]],
    }
    assert client.post(f"{run}/plan", json=plan).status_code == 200
    assert client.post(f"{run}/step", json=transfer).json()["kpis"]["switch_operations"] == 2


@pytest.mark.parametrize("client", [({"field.deadline_seconds": 0.05}, 1e6)], indirect=True)
def test_a_late_command_gets_the_fallback(client):
    run = start(client)
    client.post(f"{run}/step", json={})
    time.sleep(0.1)
    logs = client.post(f"{run}/step", json={"storage_mw": {"battery": 0.1}}).json()["log"]
    assert "missed its deadline" in logs[0]["message"]
    assert client.get(run).json()["kpis"]["storage_cost"] == 0
    assert client.post(f"{run}/pace", json={"paused": True}).status_code == 204
