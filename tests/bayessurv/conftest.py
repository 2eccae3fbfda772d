import pytest

from tests.bayessurv.runs import Run


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path / "chain")
