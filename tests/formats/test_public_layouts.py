"""Histories under the headers that operators publish. The rows are made up."""

import pytest

import rlmsa
from tests.instances import timetable

TABLE = timetable(["a 1 A B 06:00 06:30", "back 1 B A 07:00 07:30"])
RIDE = (
    "trip_id,stop_id,stop_sequence,record_use,schedule_relationship,service_date,"
    "service_arrival_time,service_departure_time\n"
)
LAYOUTS = {
    "Geneva": "date,routeCode,serviceVehicle,tripId,vehicleId,tripLength,stopSequenceNr,stopCode,"
    "stopTimeSchedule,stopTimeReal\n"
    "2026-01-12 00:00:00,1,1-2,907,5,800,1,A,2026-01-12 06:00:00,2026-01-12 06:02:00\n"
    "2026-01-12 00:00:00,1,1-2,907,5,800,2,M,,2026-01-12 06:20:00\n"
    "2026-01-12 00:00:00,1,1-2,907,5,800,3,B,2026-01-12 06:30:00,2026-01-12 06:42:00\n",
    "Dublin": "DATASOURCE;DAYOFSERVICE;TRIPID;PROGRNUMBER;STOPPOINTID;PLANNEDTIME_ARR;"
    "PLANNEDTIME_DEP;ACTUALTIME_ARR;ACTUALTIME_DEP;VEHICLEID;LASTUPDATE\n"
    "DB;12-JAN-26 00:00:00;907;2;B;23400;23400;24120;24190;5;20-JAN-26 10:00:00\n"
    "DB;12-JAN-26 00:00:00;907;1;A;21600;21600;21500;21720;5;20-JAN-26 10:00:00\n",
    "Zurich": "linie,richtung,betriebsdatum,kurs,seq_von,soll_an_von,ist_an_von,soll_ab_von,"
    "ist_ab_von,seq_nach,soll_an_nach,ist_an_nach1,soll_ab_nach,ist_ab_nach,fahrt_id\n"
    "1,1,12.01.26,3,1,21500,21510,21600,21720,2,22500,22800,22510,22830,907\n"
    "1,1,12.01.26,3,2,22500,22800,22510,22830,3,23400,24120,23490,24190,907\n",
    "Norway": "operatingDate,lineRef,serviceJourneyId,sequenceNr,stopPointRef,aimedArrivalTime,"
    "arrivalTime,aimedDepartureTime,departureTime\n"
    "2026-01-12,X:Line:1,a,1,Q1,,,2026-01-12 05:00:00 UTC,2026-01-12 05:02:00 UTC\n"
    "2026-01-12,X:Line:1,a,2,Q2,2026-01-12 05:30:00 UTC,2026-01-12 05:42:00 UTC,,\n",
    "Portland, by stop": "EVENT_NO_TRIP,OPD_DATE,VEHICLE_ID,METERS,ACT_ARR_TIME,ACT_DEP_TIME,"
    "NOM_ARR_TIME,NOM_DEP_TIME,STOP_ID\n"
    "907,12JAN2026:00:00:00,5,0,21500,21720,21600,21600,A\n"
    "907,12JAN2026:00:00:00,5,400,22800,22830,22500,22500,M\n"
    "907,12JAN2026:00:00:00,5,800,24120,24190,23400,23400,B\n",
    "Portland, by event": "SERVICE_DATE,VEHICLE_NUMBER,LEAVE_TIME,ROUTE_NUMBER,TRIP_NUMBER,"
    "STOP_TIME,ARRIVE_TIME,DWELL,LOCATION_ID\n"
    "12JAN2026:00:00:00,5,21720,1,a,21600,21500,9,A\n"
    "12JAN2026:00:00:00,5,22830,1,a,22500,22800,9,M\n"
    "12JAN2026:00:00:00,5,24190,1,a,23400,24120,9,B\n",
    "GTFS-ride, with another last stop": f"{RIDE}a,A,1,0,0,20260112,5:58:00,6:02:00\n"
    "a,B,2,1,4,20260112,,\na,C,2,0,8,20260112,6:42:00,6:44:00\n",
}


def read(tmp_path, text):
    (path := tmp_path / "history.csv").write_text(text)
    return rlmsa.read_history(TABLE, path)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_trip_that_left_at_two_past_six_and_came_at_six_forty_two(tmp_path, name):
    history = read(tmp_path, LAYOUTS[name])
    assert [history.on(date).tolist() for date in history.dates] == [[600, 0]]
    assert history.counts["used"] == history.counts["rows"]


@pytest.mark.parametrize(
    ("number", "last_times", "cause"),
    [(1, "7:30:00,", "cancelled"), (6, "7:30:00,", "unmatched"), (3, ",", "incomplete")],
)
def test_gtfs_ride_tells_a_whole_trip_from_one_stop(tmp_path, number, last_times, cause):
    whole = number if cause != "incomplete" else 0
    history = read(
        tmp_path,
        f"{RIDE}a,A,1,0,0,20260112,,6:00:00\na,B,2,0,0,20260112,6:40:00,\n"
        f"back,B,1,0,{whole},20260112,,7:00:00\nback,M,2,0,{whole},20260112,7:20:00,7:20:00\n"
        f"back,A,3,1,{number},20260112,{last_times}\n",
    )
    assert history.on("2026-01-12").tolist() == [600, 0] and history.counts[cause] == 3


def test_forecasts_are_not_taken_for_observations(tmp_path):
    with pytest.raises(rlmsa.InputError, match=r"no column .*actual_departure.*AB_PROGNOSE"):
        read(
            tmp_path,
            "BETRIEBSTAG;FAHRT_BEZEICHNER;ANKUNFTSZEIT;AN_PROGNOSE;ABFAHRTSZEIT;AB_PROGNOSE\n"
            "12.01.2026;a;;;12.01.2026 06:00;12.01.2026 06:02:00\n",
        )
