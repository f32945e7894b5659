import subprocess
import sys

import pytest

SCRIPT = """
import sys
from scenarios.importing import import_lightly

pp, pvlib = import_lightly("pandapower"), import_lightly("pvlib")
assert not {"scipy.stats", "openpyxl", "pvlib.iotools"} & set(sys.modules)

assert len(pp.networks.case9().bus) == 9
assert pp.file_io.openpyxl.Workbook().sheetnames == ["Sheet"]
assert "read_epw" in dir(pvlib.iotools)
from pandapower.estimation.state_estimation import estimate
assert pp.estimation.estimate is estimate
"""


@pytest.mark.slow
def test_the_parts_left_out_still_work_for_a_users_own_code():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
