import numpy as np
import pyproj
import pytest

from sparseswarm import ScenarioError, ScenarioWarning, build_scenario
from support.missions import table

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = "name,x,y\nZoë,1.5,-2.25\nJosé,1250.125,3\n"


@pytest.fixture
def robots(tmp_path):
    def robots(content, origin=None):
        (tmp_path / "starts.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        arena = {"bounds": [-9e3, -9e3, 9e3, 9e3], "origin": origin}
        return build_scenario(
            table(arena=arena, robots={"positions": None, "path": "starts.csv"}), tmp_path
        ).robots

    return robots


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        "# starts\n" + PLAIN + "# old, moved\n",
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " "),
        "sep=;\nNAME;X;Y\nZoë;1,5;-2,25\n;;\n\nJosé;1.250,125;3\n",
        'Starts, in x and y\n\nY (m), Robot ,note,X (m),\n"-2,25",Zoë,,"1,5",\n3,José,"a, b","1 250,125",\n',
        'name,x_mm,y [cm]\nZoe\u0308,1500,−225\nname,x_mm,y [cm]\nJosé,"1,250,125",3e2\n',
    ],
)
def test_every_form_gives_the_same_starts(robots, content):
    starts = robots(content)
    assert starts.names == ("Zoë", "José")
    np.testing.assert_allclose(starts.positions, [[1.5, -2.25], [1250.125, 3]], rtol=1e-15)


def test_a_code_page_is_read_with_a_warning(robots):
    with pytest.warns(ScenarioWarning, match="line 2: not UTF-8"):
        assert robots(PLAIN.encode("cp1252")).names == ("Zoë", "José")


def test_two_bare_columns_are_x_and_y(robots):
    starts = robots("1,5;2\n3;4\n")
    assert (starts.names, starts.positions.tolist()) == (("r0", "r1"), [[1.5, 2], [3, 4]])


def test_degrees_are_projected_whichever_column_comes_first(robots):
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(-105.2, 40, 90, 1000)
    starts = robots(f"Lat,Lon\n{latitude},{longitude}\n40,-105.2\n", [-105.2, 40])
    np.testing.assert_allclose(starts.positions, [[1000, 0], [0, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "origin", "message"),
    [
        ("x;y\n1.250;3\n", None, "line 2: x '1.250' could mean 1.250 or 1250"),
        ('x,y\n"1,250",3\n', None, "could mean"),
        ("x,y\n1,5,2,25\n", None, "line 2: 4 cells"),
        ("x,y\n1,2\n3\n", None, "line 3: y '' is empty"),
        ('x,y,note\n1,1,"6 inch\n2,2,b\n3,3,c\n', None, "line 2: a quote is left open"),
        ("x,y\n#REF!,1\n2,2\n", None, "line 2: x '#REF!'"),
        ("lon,lat\n-105.2,40\n0,0\n-105.201,40\n", None, "line 3: far from the other points"),
        ("x,y\n1,nan\n", None, "not a number"),
        ("x,y\n1,1e999\n", None, "out of range"),
        ("x (yards),y\n1,2\n", None, "x is in 'yards'"),
        ("x,y,X\n1,2,3\n", None, "two columns give the x"),
        ("a,b\n1,2\n", None, "Give it a header"),
        ("name,x,y\na,1,2\nTotal,1,3\n", None, "line 3: .*total"),
        ("name,x,y\n=cmd(),1,2\n", None, "line 2: .*cannot be a name"),
        ("x,y\n\n1,2\n1,2.1\n", None, "line 3: r0 and r1 overlap"),
        ("lon,lat\n40,-105.2\n", None, "line 2: .*swapped"),
        ("lon,lat\n47.4,8.5\n", [8.5, 47.4], "swapped"),
        ("8.5,47.4\n", [8.5, 47.4], "metres or in degrees"),
        ("X,Y\n8.5,47.4\n8.501,47.4\n", [8.5, 47.4], "look like degrees"),
        (b"PK\x03\x04", None, "workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(robots, content, origin, message):
    with pytest.raises(ScenarioError, match=f"robots.path: .*{message}"):
        robots(content, origin)
