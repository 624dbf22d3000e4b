import networkx as nx
import osmnx as ox
import pandas as pd
import pytest

from ridezoo import Simulation
from ridezoo.study.comparison import WAIT
from ridezoo.study.reproduce import lille
from ridezoo.study.reproduce.ben_cheikh import NO_LIMITS
from ridezoo.study.reproduce.castagna import matching_radius
from ridezoo.study.reproduce.drawing import span
from ridezoo.study.reproduce.sections import claim


@pytest.mark.parametrize(
    ("waits_s", "sign", "difference", "verdict"),
    [
        # Student's t for two seeds is 12.7, and the standard error of two differences is half their gap.
        ([120, 222], 1, "+21.0 ± 12.7", "holds"),
        ([120, 222], -1, "+21.0 ± 12.7", "the opposite"),
        ([80, 178], -1, "-21.0 ± 12.7", "holds"),
        ([111, 213], 1, "+12.0 ± 12.7", "no clear difference"),
        ([120], 1, "+20.0", "needs more seeds"),
    ],
)
def test_a_claim_is_judged_by_the_paired_interval(waits_s, sign, difference, verdict):
    runs, others = (pd.DataFrame({"seed": range(len(w)), "wait_mean_s": w}) for w in (waits_s, [100, 200]))
    assert claim("text", runs, others, WAIT, sign) == ["text", "wait s", difference, verdict]


def test_a_papers_figure_is_drawn_as_a_point_or_a_range():
    assert [span(text) for text in ("1,450", "-0.05", "78-91")] == [(1450, 1450), (-0.05, -0.05), (78, 91)]


def test_the_main_radius_is_the_one_whose_base_is_nearest_the_papers():
    served = {"short": [60, 64], "middle": [70, 82], "long": [77, 78]}
    assert matching_radius({radius: pd.DataFrame({"served_pct": runs}) for radius, runs in served.items()}) == "middle"


def test_the_two_lines_meet_once(tmp_path):
    graph = ox.load_graphml(lille.write_streets(tmp_path / "lille.graphml"))
    ends = (lille.STATIONS.index(name) for name in ("4 Cantons", "Baudouin IX"))
    assert nx.is_tree(nx.Graph(graph)) and nx.is_strongly_connected(graph)
    assert nx.shortest_path_length(graph, *ends, weight="travel_time") == pytest.approx((3 * 722 + 2 * 500) * 0.12)


def test_a_larger_fleet_includes_the_smaller_and_line_drivers_keep_to_a_line(tmp_path):
    few, many = (pd.read_csv(lille.write_drivers(tmp_path / "d.csv", n, "one whole line", 3)) for n in (5, 40))
    name = {place: station for station, place in lille.places().items()}
    routes = {frozenset((name[a, b], name[c, d])) for _, a, b, c, d in many.itertuples(index=False)}
    assert few.equals(many[:5]) and many["time"].between("06:55:00", "09:45:00").all()
    assert routes == {frozenset(("4 Cantons", "Eurasante")), frozenset(("Hotel de Ville", "Moulin d'Ascq"))}


def test_the_episode_is_table_5_and_riders_are_on_time_by_its_latest_arrival(tmp_path):
    files = {"graph": lille.write_streets(tmp_path / "s.graphml"), "trips": lille.write_requests(tmp_path / "r.csv")}
    offers = lille.write_drivers(tmp_path / "d.csv", 5, "any two stations", 0)
    simulation = Simulation("carpool", **files, offers=offers, start="06:55", end="09:45", requests=None, **NO_LIMITS)
    simulation.reset(0)
    simulation.play("dycos")
    requests = simulation.logs().requests
    assert len(requests) == 20 and requests["passengers"].max() == 4
    # Requests 2, 3, 4, 11, 12 and 19 allow a quarter of an hour at most.
    assert lille.on_time_pct(requests.assign(dropoff_s=requests["time_s"] + 16 * 60)) == 70
    assert lille.on_time_pct(requests.assign(dropoff_s=float("nan"))) == 0
