import asyncio
from datetime import datetime, timedelta

import numpy as np
import pytest

import cosim
from simulators.messages import to_json
from tests.networks import small, small_file


def test_one_seed_gives_identical_results():
    first, again, other = (cosim.run(small({"seed": seed})) for seed in (0, 0, 1))
    assert all(first.tables[name].equals(again.tables[name]) for name in first.tables if name != "decisions")
    assert first.kpis != other.kpis


def test_the_future_truth_cannot_change_a_present_decision(tmp_path):
    def run(later):
        stamps = (datetime(2025, 6, 18) + timedelta(minutes=15 * n) for n in range(192))
        rows = (f"{stamp:%F %R},{later if n >= 48 else 1.7},1.7" for n, stamp in enumerate(stamps))
        (path := tmp_path / f"{later}.csv").write_text("\n".join(["time,actual,forecast", *rows]))
        profile = {"file": str(path), "column": "actual", "day_ahead": "forecast", "capacity": 1.0}
        result = cosim.run(small({"profiles.residential": profile, "control.balance_weight": 0}))
        return [(to_json(d.plan and d.plan.storage_mw), to_json(d.orders)) for d in result.dispatches]

    calm, surge = run(1.7), run(2.6)
    assert calm[:5] == surge[:5]  # The fifth is made at 12:00, the very moment at which the two part.
    assert calm[5] != surge[5]


def test_a_controller_sees_the_step_that_has_just_ended():
    class Watcher(cosim.Controller):
        def step(self, observation):
            seen.append(observation)
            return cosim.Command()

    seen = []
    result = cosim.run(small(hours=0.75), Watcher)
    assert [observation.time for observation in seen] == list(result.times[::3])
    assert np.isnan(seen[0].measurement.vm_pu).all()
    assert (seen[1].measurement.vm_pu == result.wide("buses", "vm_pu").iloc[2]).all()
    assert all(observation.forecast.start == observation.time for observation in seen)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "hours"), [("2025-03-29", 47), ("2025-10-25", 49)])
def test_days_across_a_clock_change_carry_charge_switches_and_budget(start, hours):
    keys = {
        "time.days": 2,
        "time.timezone": "Europe/Berlin",
        "time.plant_step_minutes": 15,
        "control.switch_budget": 2,
        "network.load_scale": 1.8,
    }
    result = cosim.run(small(keys, hours=None, start=start))
    assert len(result.times) == 4 * hours
    assert [len(plan.switch_closed) for plan in result.plans] == [24, hours - 24]
    assert result.steps.groupby(result.times.date).switch_operations.sum().max() == 2
    power, energy = result.storages.p_mw.to_numpy(), result.storages.energy_mwh.to_numpy()
    assert 0.5 + (np.where(power > 0, 0.95, 1 / 0.95) * power / 4).cumsum() == pytest.approx(energy)
    assert result.timing["fallbacks"] == 0


def test_a_run_works_inside_a_running_event_loop():
    async def notebook_cell():
        return cosim.run(small(hours=0.5))

    assert asyncio.run(notebook_cell()).kpis == cosim.run(small(hours=0.5)).kpis


def test_the_pacer_neither_bursts_after_a_pause_nor_jumps_at_a_new_speed():
    now = [0.0]
    pacer = cosim.Pacer(100, lambda: now[0])
    assert (pacer.remaining(0), pacer.remaining(300)) == (0, 3)
    now[0] = 1
    pacer.pause()
    now[0] = 500
    assert pacer.remaining(300) == np.inf
    pacer.resume()
    assert pacer.remaining(300) == 2
    pacer.speed = 50
    assert pacer.remaining(300) == 4
    now[0] = 900
    assert (pacer.remaining(300), pacer.remaining(600)) == (0, 6)


def test_a_loop_takes_a_path_and_a_report_a_single_run(tmp_path):
    with cosim.Loop(small_file(tmp_path)) as loop:
        loop.advance_to_decision()
        cosim.write_report(loop.result(), tmp_path / "one.html")
    assert "Incomplete run" in (tmp_path / "one.html").read_text(encoding="utf-8")
