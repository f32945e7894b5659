import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.grid.powerflow import power_flow
from scenarios.network.to_pandapower import to_pandapower
from tests.networks import random_network, two_feeders


@settings(max_examples=25)
@given(seed=st.integers(0, 10_000), transformers=st.integers(0, 3), detailed=st.booleans())
def test_the_sweep_agrees_with_pandapower_on_random_networks(seed, transformers, detailed):
    network = random_network(seed, buses=16, transformers=transformers, detailed=detailed)
    flow, net = power_flow(network), to_pandapower(network)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    assert flow.vm_pu == pytest.approx(net.res_bus.vm_pu.to_numpy()[: len(network.buses)], abs=1e-8)
    assert flow.loss_mw == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), rel=1e-6)
    assert flow.import_mw.sum() == pytest.approx(net.res_ext_grid.p_mw.sum(), abs=1e-7)


def test_a_bus_that_is_cut_off_has_no_voltage():
    flow = power_flow(two_feeders(), np.array([False, True, False, False]))
    assert np.flatnonzero(np.isnan(flow.vm_pu)).tolist() == [3]


def test_a_load_beyond_the_nose_point_does_not_converge():
    from scenarios.network.model import Load

    assert not power_flow(two_feeders(loads=(Load("huge", "a2", 60.0),))).converged
