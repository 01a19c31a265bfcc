import pytest
from users_files import write_inputs


@pytest.fixture
def command(cli, in_scratch_folder):
    """Runs a line among the small inputs, and requires its exit status."""
    write_inputs()

    def call(line, status=0):
        finished = cli(*line.split())
        assert finished.status == status, finished.err
        return finished

    return call
