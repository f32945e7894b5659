import textwrap

import numpy as np
import pytest

import cosim
from tests.networks import small

FAILURES = {
    "1 / 0": "raised ZeroDivisionError",
    "__import__('os')._exit(3)": "exit",
    "__import__('time').sleep(600)": "missed its deadline",
    "'go'": "is not a Command",
    "cosim.Command(storage_mw={'battery': float('nan')})": "not a finite number",
    "cosim.Command(switches={'tye': True})": "Did you mean 'tie'? The fallback",
}


@pytest.mark.parametrize(("answer", "reason"), FAILURES.items())
def test_a_controller_that_fails_once_gets_the_fallback_for_that_step(tmp_path, answer, reason):
    source = f"""
        import cosim

        class Flaky(cosim.Controller):
            def step(self, observation):
                if observation.time.minute == 15:
                    return {answer}
                return cosim.Command(storage_mw={{"battery": 0.1}})
    """
    (tmp_path / "flaky.py").write_text(textwrap.dedent(source))
    result = cosim.run(small({"field.deadline_seconds": 2}, hours=0.75), f"{tmp_path}/flaky.py:Flaky")
    assert result.complete
    assert result.timing["fallbacks"] == 1
    assert reason in result.events.query("kind == 'fallback'").message.item()
    assert result.storages.p_mw[::3].tolist() == [0.1, 0, 0.1]


def test_observations_cannot_be_changed():
    with cosim.Loop(small()) as loop:
        observation = loop.observation
    with pytest.raises(ValueError, match="read-only"):
        observation.forecast.load_p_mw[0] = 0
    with pytest.raises(AttributeError):
        observation.measurement.emergency = True


def test_an_array_of_one_number_is_a_set_point():
    with cosim.Loop(small()) as loop:
        loop.order(cosim.Command(storage_mw={"battery": np.array([0.1])}))
        loop.advance()
        assert loop.result().storages.p_mw.item() == 0.1


def test_an_error_is_placed_in_the_controller_unless_the_call_itself_failed():
    class Dividing(cosim.Controller):
        def step(self, observation):
            return 1 / 0

    class WithoutArgument(cosim.Controller):
        def step(self):
            return cosim.Command()

    placed, unplaced = (
        cosim.run(small(hours=0.25), each).events.message[0] for each in (Dividing, WithoutArgument)
    )
    assert f"(test_agent.py, line {Dividing.step.__code__.co_firstlineno + 1})" in placed
    assert "TypeError" in unplaced and ", line " not in unplaced
