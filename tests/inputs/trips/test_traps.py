"""Operators' files as they really are. Each must give the clean file's result, or a message with the cause."""

import datetime as dt
import gzip
import zipfile

import polars as pl
import pytest
import xlsxwriter

from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.inputs.trips.recorded import recorded_trips, ride_sample
from vssbatch.steps.kit.products import History, Stations

STATIONS = (
    "station_id,name,lat,lon,capacity\n"
    "1,Plaza Mayor,40.4155,-3.7074,20\n"
    "2,Ópera,40.4183,-3.7107,15\n"
    "3,Sol,40.4169,-3.7035,9\n"
)
CLEAN = (
    "started_at,ended_at,start_station_id,end_station_id\n"
    "2024-03-13 08:05:00,2024-03-13 08:17:00,1,2\n"
    "2024-03-14 23:55:00,2024-03-15 00:05:00,2,3\n"
)
HEADER = CLEAN.splitlines()[0]
TRIPS = [(dt.date(2024, 3, 13), 29_100, 0, 1), (dt.date(2024, 3, 14), 86_100, 1, 2)]


@pytest.fixture
def read(tmp_path):
    def job(*trips, stations=STATIONS, **keys):
        for k, content in enumerate(trips):
            (tmp_path / f"trips-{k}.csv").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        (tmp_path / "stations.csv").write_bytes(
            stations if isinstance(stations, bytes) else stations.encode()
        )
        city = {
            "timezone": "Europe/Madrid",
            "stations": tmp_path / "stations.csv",
            "trips": tmp_path / "trips-*.csv",
        }
        return check(load_spec({"city": city | keys}))[0].job

    return job


def trips_of(job):
    survey = job.get(History).survey
    return recorded_trips(survey, survey.days["date"].to_list(), 0, 86_400).rows()


def durations_of(job):
    survey = job.get(History).survey
    return ride_sample(survey, survey.days["date"].to_list())["duration_s"].to_list()


def warnings_of(job):
    return " ".join(note.text for note in job.notes if note.kind == "warning")


LAYOUTS = {
    "clean": CLEAN,
    "spanish": (
        "Bici,Ciclo_Estacion_Retiro,Fecha_Retiro,Hora_Retiro,Ciclo_EstacionArribo,Fecha Arribo,Hora_Arribo\n"
        "7,1,13/03/2024,8:05:00,2,13/03/2024,8:17:00\n"
        "8,2,14/03/2024,23:55:00,3,15/03/2024,0:05:00\n"
    ),
    "spanish names": (
        "Inicio del viaje;Fin del viaje;nombre_estación_origen;nombre_estación_destino\n"
        "13 de marzo de 2024 08:05;13 de marzo de 2024 08:17;PLAZA  MAYOR;ópera\n"
        "14 mar 2024 23:55;15 mar 2024 00:05;Ópera;Sol\n"
    ),
    "french": (
        "Date de départ;Heure de départ;Heure de retour;N° de la station de départ;Numéro de la station d'arrivée\n"
        "13/03/2024;08h05;08h17;1;2\n"
        "14/03/2024;23h55;00h05;2;3\n"
    ),
    "one date": "Fecha,Hora inicio,Hora fin,Origen,Destino\n2024-03-13,08:05,08:17,1,2\n2024-03-14,23:55,00:05,2,3\n",
    "milliseconds": (
        "Duration,Start date,Start station number,End station number\n"
        "720000,3/13/2024 8:05,1,2\n"
        "600000,3/14/2024 23:55,2,3\n"
    ),
    "minutes": (
        "Début,Durée (min),Station de départ,Station de retour\n"
        "2024-03-13 08:05,12,1,2\n"
        "2024-03-14 23:55,10,2,3\n"
    ),
    "spelt out": "Start time,Duration,From,To\n2024-03-13 08:05,0h 12m 0s,1,2\n2024-03-14 23:55,0:10:00,2,3\n",
    "epoch": (
        "STARTSTATIONNAME,ENDSTATIONNAME,STARTTIMEMS,ENDTIMEMS\n"
        "Plaza Mayor,Ópera,1710313500000,1710314220000\n"
        "Ópera,Sol,1710456900000,1710457500000\n"
    ),
    "helsinki": (
        "Departure,Return,Departure station id,Return station id,Duration (sec.)\n"
        "2024-03-13T08:05:00,2024-03-13T08:17:00,1.0,2.0,720\n"
        "2024-03-14T23:55:00,2024-03-15T00:05:00,2.0,3.0,600\n"
    ),
    "dockless": (
        "started_at,ended_at,start_lat,start_lng,end_lat,end_lng\n"
        "2024-03-13 08:05,2024-03-13 08:17,40.4156,-3.7075,40.4184,-3.7107\n"
        "2024-03-14 23:55,2024-03-15 00:05,40.4183,-3.711,40.417,-3.7035\n"
        "2024-03-14 10:00,2024-03-14 10:05,40.5,-3.7,40.417,-3.7035\n"
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_other_operators_layouts_give_the_clean_result(read, name):
    job = read(LAYOUTS[name])
    assert (trips_of(job), durations_of(job)) == (TRIPS, [720, 600])
    assert job.quality["trips"] == {"kept": 2} | ({"no_station": 1} if name == "dockless" else {})
    assert job.get(Stations).ids.to_list()[0] in ("1", "1.0", "Plaza Mayor", "PLAZA  MAYOR")


def test_an_unknown_layout_is_refused_with_the_mapping_to_write(read):
    content = "Ausleihen 2024\n" + CLEAN.replace(HEADER, "Beginn,Ende,Von,Nach")
    with pytest.raises(
        InputError, match=r"(?s)'Beginn', 'Ende'.*\[city.columns\]\nstarted_at = \"...\"\nended_at"
    ):
        read(content)
    columns = dict(zip(HEADER.split(","), ["beginn", "Ende", ["Von", "Ab"], "Nach"], strict=True))
    assert trips_of(read(content, columns=columns)) == TRIPS
    with pytest.raises(InputError, match=r"`startet_at` is no column of ours.*`started_at`"):
        read(content, columns={"startet_at": "Beginn"})


def test_a_lone_ambiguous_date_names_the_setting(read):
    content = f"{HEADER}\n10/01/2016 08:00,10/01/2016 08:10,1,2\n"
    with pytest.raises(InputError, match=r"could be 2016-01-10 or 2016-10-01.*`day_first`"):
        read(content)
    assert [trips_of(read(content, day_first=each))[0][0].month for each in (True, False)] == [1, 10]


def test_layouts_may_change_between_months_and_downloads_may_overlap(read):
    job = read(CLEAN, LAYOUTS["french"], LAYOUTS["epoch"])
    assert trips_of(job) == TRIPS and job.quality["trips"] == {"kept": 2, "repeated": 4}


def test_empty_ids_are_snapped_only_on_request(read):
    content = f"{HEADER},end_lat,end_lng\n" + "".join(
        f"2024-03-13 08:0{k},2024-03-13 08:17,1,{end},40.418,-3.708\n" for k, end in enumerate(["2", "2", ""])
    )
    assert read(content).quality["trips"] == {"kept": 2, "no_station": 1}
    assert [trip[3] for trip in trips_of(read(content, snap_m=300))] == [1, 1, 1]


def test_times_rounded_to_the_hour_keep_every_rider_and_are_spread(read):
    content = HEADER + "\n2024-03-13 08:00,2024-03-13 08:00,1,2" * 40 + "\n"
    job = read(content, content)
    starts = [start for _, start, _, _ in trips_of(job)]
    assert job.quality["trips"] == {"kept": 40, "repeated": 40} and "rounded to 60 minutes" in warnings_of(
        job
    )
    assert (
        sum(start < 8.5 * 3600 for start in starts) in range(18, 23)
        and 8 * 3600 <= min(starts) < max(starts) < 9 * 3600
    )
    assert durations_of(job) == []


@pytest.mark.parametrize(("hour", "warns"), [(4, True), (8, False)])
def test_a_peak_before_dawn_suggests_a_wrong_time_zone(read, hour, warns):
    content = HEADER + "".join(
        f"\n2024-03-{13 + k // 50} 0{hour}:{k % 50:02}:00,2024-03-{13 + k // 50} 0{hour}:59:00,1,2"
        for k in range(150)
    )
    assert ("Check the time zone" in warnings_of(read(content))) == warns


def test_an_id_reused_at_a_new_place_is_reported(read):
    assert "listed at places far apart" in warnings_of(
        read(CLEAN, stations=STATIONS + "1,Elsewhere,40.47,-3.69,20\n")
    )
    content = (
        f"{HEADER},start_lat,start_lng\n"
        "2024-03-13 08:05,2024-03-13 08:17,1,2,40.47,-3.69\n"
        "2024-03-13 08:05,2024-03-13 08:17,2,1,40.42,-3.71\n"
    )
    assert "from the listed station: '1 (Plaza Mayor)'." in warnings_of(read(content))


@pytest.mark.parametrize(
    "swapped",
    [STATIONS.replace("lat,lon", "lon,lat"), STATIONS.replace("40.4183,-3.7107", "-3.7107,40.4183")],
)
def test_swapped_coordinates_are_put_right(read, swapped):
    job = read(CLEAN, stations=swapped)
    assert job.get(Stations).frame["lat"].to_list() == [
        40.4155,
        40.4183,
        40.4169,
    ] and "swapped" in warnings_of(job)


def test_lost_leading_zeros_are_matched_with_a_warning(read):
    job = read(CLEAN.replace(",1,2", ",001,002").replace(",2,3", ",002,003"))
    assert trips_of(job) == TRIPS and "'002' is taken for 2 (Ópera)" in warnings_of(job)


def test_a_workbook_with_a_title_and_french_headers(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Lisez-moi")
        sheet = book.add_worksheet("Stations")
        sheet.write(0, 0, "Les stations")
        sheet.write_row(
            2,
            0,
            ["Identifiant station", "Nom de la station", "Coordonnées géographiques", "Nombre de places"],
        )
        for row, line in enumerate(STATIONS.splitlines()[1:], 3):
            number, name, lat, lon, docks = line.split(",")
            sheet.write_row(row, 0, [int(number), name, f"{lat}, {lon}", int(docks)])
    columns = pl.col("station_id", "name", "lat", "lon", "capacity")
    found = read(CLEAN, stations=(tmp_path / "book.xlsx").read_bytes()).get(Stations).frame.select(columns)
    assert found.equals(read(CLEAN).get(Stations).frame.select(columns))


def test_stations_with_names_alone(read):
    listed = (
        "Nombre;Latitud;Longitud;Anclajes\n"
        "Plaza Mayor;40,4155;-3,7074;20\n"
        "Ópera;40,4183;-3,7107;15\n"
        "Sol;40,4169;-3,7035;9\n"
    )
    assert trips_of(read(LAYOUTS["epoch"], stations=listed)) == TRIPS


def test_limits_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="5,001 stations, and the limit is 5,000"):
        read(CLEAN, stations="id,capacity\n" + "".join(f"{k},1\n" for k in range(5001)))
    with pytest.raises(InputError, match="a line of over 1,000,000"):
        read(CLEAN + "x" * 2_000_000)
    with pytest.raises(InputError, match="unpacks to over"):
        read(gzip.compress(b"0" * 10_000_000) * 2000)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        archive.writestr("trips.csv", b"0" * 110_000_000)
    with pytest.raises(InputError, match="unpacks to over"):
        read((tmp_path / "bomb.zip").read_bytes())
    with pytest.raises(InputError, match="3,000,000 days over all variants"):
        load_spec({"city": {"stations": "-"}, "simulate": {"days": 1_000_000}, "sweep": {"seed": [1, 2, 3]}})
