import pytest

import cortiframe


@pytest.fixture(scope="session")
def rabbit_model(tmp_path_factory):
    """The path of a model of the simulator's four frames."""
    signal = cortiframe.simulate(15, seed=1)
    path = tmp_path_factory.mktemp("model") / "model"
    cortiframe.train([signal], ["beta1", "beta2", "gamma1", "gamma2"]).save(path)
    return path
