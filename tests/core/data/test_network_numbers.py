import numpy as np

import kit
from tests.simulated import base_table


def test_network_numbers_stay_categories_when_the_station_with_a_gap_is_excluded():
    table = base_table().assign(network=np.r_[np.nan, np.arange(59) % 3 + 1])
    stations = kit.Stations(table, "z")
    for chosen in (stations, stations.without([0])):
        coefficients = kit.Model(bias="network").fit(chosen).coefficients
        assert coefficients.query("role == 'bias'")["level"].tolist() == [1, 2, 3]
