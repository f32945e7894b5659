"""What a controller is told of the network, and what the meters show."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import cosim
from simulators.agent.briefing import setup_of
from simulators.grid.meters import metered
from tests.networks import random_network, small, two_feeders

WRONG = {"mismatch.impedance_scale": 0.8, "mismatch.impedance_spread": 0.2, "telemetry.noise_percent": 1}


def measurements(keys, steps, network=None):
    with cosim.Loop(small(keys, network)) as loop:
        return [(loop.advance(), loop.observation.measurement)[1] for _ in range(steps)]


def test_the_told_impedances_have_the_stated_scale_and_spread_and_follow_the_seed():
    network = random_network(0, buses=300)

    def ratios(keys):
        told = setup_of(small(keys, network)).network
        return np.array(
            [(a.r_ohm / b.r_ohm, a.x_ohm / b.x_ohm) for a, b in zip(told.lines, network.lines, strict=True)]
        )

    first = ratios(WRONG)
    assert (first.mean(), first.std() / 0.8) == pytest.approx((0.8, 0.2), abs=0.025)
    assert first[:, 0] == pytest.approx(first[:, 1])
    assert (first == ratios(WRONG)).all()
    assert (first != ratios(WRONG | {"seed": 1})).all()


def test_only_the_oracle_is_told_the_truth_and_nobody_the_seed():
    scenario = small(WRONG | {"seed": 1234567891})
    perfect, told = setup_of(scenario, perfect=True), pickle.dumps(setup_of(scenario))
    assert (perfect.network, perfect.telemetry.noise_percent) == (scenario.network, 0)
    assert b"mismatch" not in told.lower()
    assert (1234567891).to_bytes(4, "little") not in told


def test_elements_that_follow_one_recording_are_told_to_err_together():
    scenario = small(network=two_feeders())
    loads = tuple(
        replace(load, p_mw=1, profile=name) for load, name in zip(scenario.network.loads, "aabc", strict=True)
    )
    recorded = replace(
        scenario, network=replace(scenario.network, loads=loads), recordings=dict.fromkeys("ab")
    )
    plain = setup_of(scenario).error_correlation
    raised = plain["load"] + (1 - plain["load"]) * (1 / 4 + 1 / 16)
    assert setup_of(recorded).error_correlation == pytest.approx(plain | {"load": raised})


def test_scada_meters_busbars_heads_remote_switches_and_controlled_devices():
    network = random_network(0, buses=30, switched=0.15, ties=1)
    has, remote = metered(network, "scada"), {switch.branch for switch in network.switches}
    branches = {b.name for b in network.branches if b.name in remote or {b.from_bus, b.to_bus} & {"b0", "b1"}}
    buses = {"hv", "b0", "b1", "b29", *(device.bus for device in (*network.generators, *network.storages))}
    buses |= {bus for line in network.lines if line.name in remote for bus in (line.from_bus, line.to_bus)}
    assert has["branch_p_mw"].tolist() == [branch.name in branches for branch in network.branches]
    assert has["vm_pu"].tolist() == [bus.name in buses for bus in network.buses]
    assert has["load_p_mw"].tolist() == [load.name == "d29" for load in network.loads]


def test_what_has_no_meter_reads_nan_and_the_rest_has_the_stated_noise():
    network = random_network(0, buses=40, switched=0.3)

    def readings(keys):
        return np.array([measurement.vm_pu for measurement in measurements(keys, 20, network)])

    event = {"kind": "noisy_measurements", "noise_percent": 4}
    ratio = readings(
        {"telemetry.metering": "scada", "telemetry.noise_percent": 3, "events": [event]}
    ) / readings({})
    assert (np.isfinite(ratio) == metered(network, "scada")["vm_pu"]).all()
    assert (np.nanmean(ratio), np.nanstd(ratio)) == pytest.approx((1, 0.05), abs=0.005)


def test_late_readings_carry_their_age_and_frozen_ones_do_not():
    true = measurements({}, 6)
    late = measurements({"events": [{"kind": "late_measurements", "delay_minutes": 8, "at": "11:15"}]}, 6)
    frozen = measurements({"events": [{"kind": "frozen_measurements", "at": "11:15"}]}, 6)
    assert [m.age_minutes for m in late] == [0, 0, 0, 10, 10, 10]
    assert (late[5].branch_q_mvar == true[3].branch_q_mvar).all()
    assert (frozen[5].age_minutes, frozen[5].source_p_mw) == (0, true[2].source_p_mw)
