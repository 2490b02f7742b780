import polars as pl

from vssbatch.inputs.places.geometry import districts_of, read_districts, read_sites
from vssbatch.report.exports.geojson import feature, geojson


def test_each_point_of_a_multipoint_is_a_site(tmp_path):
    (tmp_path / "sites.json").write_text(geojson([feature("MultiPoint", [[7, 45], [7.1, 45]], {})]))
    assert read_sites([str(tmp_path / "sites.json")]).frame["site_id", "lon"].rows() == [("1", 7), ("2", 7.1)]


def test_a_district_may_be_a_geometry_collection(tmp_path):
    parts = [{"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]} for x in (0, 2)]
    parts.append({"type": "LineString", "coordinates": [[4, 0], [5, 1]]})
    clipped = {"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": parts}}
    (tmp_path / "wards.json").write_text(geojson([clipped]))
    places = pl.DataFrame({"lon": [0.2, 2.2, 4.2], "lat": 0.2})
    found = districts_of(places, read_districts([str(tmp_path / "wards.json")]).frame)
    assert found["district"].to_list() == ["1", "1", None]
