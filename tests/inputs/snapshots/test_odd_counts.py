import json
import time

import pytest

from vssbatch.inputs.snapshots.availability import read_availability
from vssbatch.inputs.snapshots.collecting import collect_once


@pytest.mark.parametrize("odd", [-3, "many", 9999, 2**31 - 1])
def test_an_odd_count_is_collected_as_empty(write, stations, tmp_path, odd):
    listed = [
        {"station_id": key, "num_bikes_available": bikes, "num_docks_available": docks}
        for key, bikes, docks in [("a", 3, odd), ("b", odd, 1), ("c", 0, 0)]
    ]
    (feed,) = write(json.dumps({"last_updated": int(time.time()), "data": {"stations": listed}}), "feed.json")
    assert collect_once(feed, str(tmp_path / "kept"), 900) == "stored"
    for files in ([feed], list(map(str, (tmp_path / "kept").glob("*.parquet")))):
        read = read_availability(files, stations.frame, "UTC")
        assert read.frame.select("bikes", "docks").rows() == [(3, None), (0, 0)]
        assert read.counts == {"kept": 2, "no_bike_count": 1}


def test_a_closed_system_is_out_of_service_but_one_station_of_broken_bikes_is_empty(write, stations):
    rows = [f"2023-01-02 02:00,{key},0,1" for key in "abc"]
    rows += ["2023-01-02 08:00,a,0,1", "2023-01-02 08:00,b,1,0", "2023-01-02 08:00,c,1,0"]
    files = write("\n".join(["time,station_id,bikes,disabled_bikes", *rows]))
    assert read_availability(files, stations.frame, "UTC").frame["in_service"].to_list() == [False, True] * 3
