import pytest

import reboil


@pytest.mark.parametrize(
    ("flowsheet", "optimizer", "option"),
    [
        ("integer-test", "pso", "swarm_size"),
        ("integer-test", "hi-pso", "extra_initial"),
        ("integer-test", "surrogate", "sample"),
        ("sensor-network", "pbil", "population"),
        ("sensor-network", "ppbil-sots", "population"),
        ("sensor-network", "ppbil-sots", "populations"),
        ("mixing-tank", "ga", "population"),
    ],
)
def test_a_population_that_could_never_be_made_is_refused(flowsheet, optimizer, option):
    with pytest.raises(reboil.InputError, match=f"{option}.*less than or equal to"):
        reboil.run(flowsheet, optimizer=optimizer, options={option: 10**40})
