"""The MATLAB in a case file: applied as MATLAB would, or refused with its line."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netrely.plugin import InputError
from netrely_plugins.importers import Matpower
from netrely_plugins.importers.matpower import values
from netrely_plugins.importers.matpower.interpreter import interpret
from netrely_plugins.importers.matpower.values import known

CASE = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [
  1 3  0 0 0 0 1 1 0 110 1 1.1 0.9;
  2 1 30 0 0 0 1 1 0 110 1 1.1 0.9;
  3 1 12 0 0 0 2 1 0 110 1 1.1 0.9;
];
mpc.gen = [1 0 0 50 -50 1 100 1 80 0];
mpc.branch = [1 2 0 0.1 0 50 0 0 0 0 1; 2 3 0 0.1 0 20 0 0 0 0 1];
"""
"""Nine lines, with a demand of 42."""

MATRICES = {
    "x = [1 -2, 3 - 4, 5-6 + 7 +8]": [[1, -2, -1, 6, 8]],
    "x = [50/3 -50/3]": [[50 / 3, -50 / 3]],
    "a = 2; x = [a (3) a' -a]": [[2, 3, 2, -2]],
    "x = [1 2 ... not 9 ]\n 3 % nor 9 ];\n\n 4, 5, 6,;]": [[1, 2, 3], [4, 5, 6]],
    "x = [1 2\n%{\n3 4\n%{\n5 6\n%}\n7 8\n%}\n9 0]": [[1, 2], [9, 0]],
    "x = [1.e1 .5 1d2 -Inf 1E-1]": [[10, 0.5, 100, -math.inf, 0.1]],
    "x = [-2^2, 2^-1, 2^3^2, 1+2*3, 8/2/2, ~0+1, 1<2|0&0]": [[-4, 0.5, 64, 7, 2, 2, 1]],
    "x = 1./[2 4].^2": [[0.25, 0.0625]],
    "x = [1:3, 9:-4:0, 5:4, 1:1+1]": [[1, 2, 3, 9, 5, 1, 1, 2]],
    "x = numel(0:0.1:0.3)": [[4]],
    "a = [1 2 3; 4 5 6]; x = [a(end, 1) a(end) a(1, end - 1) a(2) a(min(end, 9))]": [[4, 6, 2, 4, 6]],
    "a = [1 2; 3 4]; x = [a(:) a(a > 0)]": [[1, 1], [3, 3], [2, 2], [4, 4]],
    "a = [5; 6; 7]; x = a([1 3])": [[5], [7]],
    "a = [1 2; 3 4]; x = [a([1 4]); sum(a); max(a'); size(a)]": [[1, 4], [4, 6], [2, 4], [2, 2]],
    "x = [1 2; 3 4]; x(end + 1, :) = [5; 6]; x(1, :) = []": [[3, 4], [5, 6]],
    "x = [1 2; 3 4]; x(x > 2) = 0; x(1, 3) = 9": [[1, 2, 9], [0, 0, 0]],
    "x = zeros(2, 2); x(:) = 1:4; y = x; y(1) = 7": [[1, 3], [2, 4]],
    "s.a = 1; t = s; t.a = 2; x = [s.a t.a]": [[1, 2]],
    "x = [round(2.5) round(-0.5) sin(acos(0.6)) min(3, 2) find([0 1]) ismember(2, [1 2])]": [[3, -1, 0.8, 2, 2, 1]],
    "x = 1; if 0, x = 2; elseif [1 1], x = 3; if [], x = 4; end; else, x = 5; end": [[3]],
    "x = 1; if [1 0]\n if 1, x = 2; else, x = 3; end\n else\n x = x + 5; end": [[6]],
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "case.m").write_text(text)
        return Matpower().read(tmp_path / "case.m")

    return read


@pytest.mark.parametrize("code", MATRICES)
def test_values_are_those_of_matlab(code):
    np.testing.assert_allclose(known(interpret(code)["x"]), np.array(MATRICES[code], dtype=float), strict=True)


@pytest.mark.parametrize(
    ("code", "demand"),
    [
        ("[PQ, PV, REF, NONE, BUS_I, ~, PD, QD] = idx_bus; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;", 0.042),
        ("define_constants; k = find(mpc.bus(:, BUS_AREA) == 2); mpc.bus(k, PD) = 2 * mpc.bus(k, PD);", 54),
        ("mpc.bus(3, :) = []; mpc.branch(2, :) = [];", 30),
        ("if 0\n mpc = scale_load(2, mpc);\nend", 42),
        ("mpc.gencost = polyfit(a, @(x) x); disp('mpc.bus = 0')", 42),
        ("for k = 1:3\n mpc.gencost(k, 1) = 2;\nend", 42),
        ("return\nmpc.bus(2, 3) = 0;", 42),
        ("end\nfunction mpc = other\nmpc.bus(2, 3) = 0;\nend", 42),
        ("if (1) mpc.bus(2, 3) = 1; else if 1 return; end; end; if (1) return; end; mpc.bus = [];", 13),
        ("other = mpc; other.bus(2, 3) = 0;", 42),
    ],
)
def test_code_after_the_tables(read, code, demand):
    assert read(CASE + code).demand == pytest.approx(demand)


@pytest.mark.parametrize(
    ("code", "line", "words"),
    [
        ("mpc = scale_load(2, mpc);", 10, "scale_load"),
        ("f = rand(1);\ng = 2 * f;\nmpc.bus(:, 3) = g;", 10, "rand"),
        ("mpc.bus(:, PD) = 1;", 10, "'PD' is not a variable"),
        ("% note\n\n%{\nx\n%}\nadjust_loads", 15, "adjust_loads"),
        ("x = evalc('mpc.bus(2, 3) = 0');", 10, "never run"),
        ("for k = 1:3\n mpc.bus(k, 3) = 0;\nend", 10, "this for"),
        ("k = 2;\nfor k = 1:3, end\nmpc.bus(k, 3) = 0;", 11, "this for"),
        ("if nargin > 0\n x = 1;\nelse\n mpc.bus(2, 3) = 0;\nend", 10, "nargin"),
        ("if nargin > 0, return, end", 10, "nargin"),
        ("if (nargin > 0) adjust_loads; end", 10, "adjust_loads"),
        ("for (k = 1:3) mpc.bus(k, 3) = 0; end", 10, "this for"),
        ("try mpc.bus(2, 3) = 0; catch problem, end", 10, "this try"),
        ("disp(1) mpc.bus(2, 3) = 0;", 10, "not expected"),
        ("if 1\n mpc.bus(2, 3) = 0;", 10, "no end"),
        ("x = 1 mpc.bus(2, 3) = 0;", 10, "not expected"),
        ("mpc.bus(2, 3) += 1;", 10, "not expected"),
        ("mpc.('bus')(2, 3) = 1;", 10, "numbers are needed"),
        ("mpc(1).bus = 1;", 10, "numbers are needed"),
        ("[mpc.bus, x] = deal(1, 2);", 10, "several targets"),
        ("[mpc, x] = deal(1, 2);", 10, "several targets"),
        ("mpc.bus(:, 3) = [1 2];", 10, "do not fit"),
        ("mpc.bus(:, 3) = mpc.bus(:, 1:3) * [1; 1; 1];", 10, r"matrix operation \*"),
        ("mpc.bus(2, 3) = sqrt(-1);", 10, "not a real number"),
        ("mpc.bus(2, 3) = 3i;", 10, "not expected"),
        ("mpc.bus(0, 3) = 1;", 10, "index 0"),
        ("mpc.gen = [1 2 3\n% note\n\n4 5];", 13, "this row has 2 columns"),
        ("mpc.gen = [1,,2];", 10, "not expected"),
        ("mpc.gen = [1 2.5.5];", 10, "not expected"),
        ("mpc.gen = [1 2\n3 4", 10, "never closed"),
        ("mpc.gen = [1\u200b 2];", 10, "hidden character"),
        ("mpc.name = 'open", 10, "never closed"),
        ("%{\nmpc.bus(2, 3) = 0;", 10, "never closed"),
        ("mpc.bus(1e15, 3) = 1;", 10, "index"),
        ("mpc.bus(1e7, 1e7) = 1;", 10, "limit"),
        ("mpc.bus = 1:1e12;", 10, "limit"),
        ("mpc.bus = 1:Inf;", 10, "not finite"),
        ("mpc.bus = (1:1e5)' + (1:1e5);", 10, "limit"),
        ("mpc.bus = zeros(1e300, 0);", 10, "limit"),
        ("mpc.bus = mpc.bus(ones(1, 1e5), ones(1, 1e5));", 10, "limit"),
        pytest.param("x = ones(1, 1e6);" + "x = x + 1;" * 200 + "mpc.bus = x;", 10, "computed cells", id="work"),
        pytest.param("x = " + "(" * 5000 + "1" + ")" * 5000, 10, "nested", id="brackets"),
        pytest.param("if 1, " * 5000, 10, "nested", id="blocks"),
    ],
)
def test_what_cannot_be_applied_is_refused_with_its_line(read, code, line, words):
    with pytest.raises(InputError, match=rf"case\.m, line {line}: .*{words}"):
        read(CASE + code)


def test_long_chains_and_the_deepest_nesting_need_no_deep_recursion():
    code = "x = " + "0||0&&0|0&0<1+1*-1^-abs(" * 31 + "1" + ")" * 31 + "; y = " + "-" * 5000 + "1" + "+1" * 5000
    found = interpret(code)
    assert (known(found["x"]).item(), known(found["y"]).item()) == (0, 5001)


def test_changing_a_large_table_often_is_within_the_limit_but_keeping_the_copies_is_not(monkeypatch):
    monkeypatch.setattr(values, "MOST_CELLS", 100_000)
    monkeypatch.setattr(values, "MOST_WORK", 1_000_000)
    assert interpret("x = zeros(5000, 10);" + "x(9, 3) = x(9, 3) + 1;" * 200)["x"].sum() == 200
    kept = interpret("x = zeros(5000, 10);" + "".join(f"y{n} = x; y{n}(1) = 1;" for n in range(30)))
    with pytest.raises(InputError, match="limit"):
        known(kept["y29"])


@pytest.mark.parametrize("names", ["{\n'a';\n\t'b; % }'\n'';\n}", "{'a', 'b; % }', ''}", "{'a' % x\n'b; % }';'';}"])
def test_lists_of_names(names):
    found = interpret(f"x = {names};\ny = z;")
    assert found["x"].items == ("a", "b; % }", "")
    assert found["y"].reason.place == f"line {len(names.splitlines()) + 1}"


def test_version_1_returns_its_tables_one_by_one(read):
    old = CASE.replace("function mpc", "function [baseMVA, b, gen, branch]").replace("mpc.bus", "b").replace("mpc.", "")
    assert read(old) == read(CASE)


def test_the_case_may_have_any_name_or_be_a_script(read):
    assert read(CASE.replace("mpc", "grid")) == read(CASE.partition("\n")[2]) == read(CASE)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_files(read, tmp_path, encoding):
    (tmp_path / "windows.m").write_bytes(f"% Malmö\n{CASE}".replace("\n", "\r\n").encode(encoding))
    assert Matpower().read(tmp_path / "windows.m") == read(CASE)


def outcome(code):
    try:
        return known(interpret(code)["x"]).tolist()
    except InputError:
        return None


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.lists(st.sampled_from([*"1234 1234 \t,;\n+-.e", "Inf", "1.5", "% 9 ]\n", "...\n"]), max_size=12))
def test_the_fast_path_agrees_with_the_interpreter(pieces):
    body = "".join(pieces)
    # An empty matrix in the last row changes nothing, but takes the table off the fast path.
    assert outcome(f"x = [{body}\n]") == outcome(f"x = [{body}\n[]]")


RICH = f"""{CASE}mpc.bus_name = {{'a'; 'b % c'; "d"}};
mpc.dcline = [1, 3, 1, 0 0 0 0 1 1 -50/3 50/3];
define_constants;
if size(mpc.bus, 1) > 2
  k = find(~isinf(mpc.gen(:, PMAX)) & ...
      mpc.gen(1:end, PG) >= 0);
  mpc.gen(k, [PMAX PMIN]) = mpc.gen(k, [PMAX PMIN]) / 1e3 * sin(acos(0.8))^2;
end
"""
PIECES = [
    *"[](){}'\";,:=.-+*/^~%\n 019e",
    "",
    "...",
    "end",
    "if ",
    "else",
    "NaN",
    "Inf",
    "1e308",
    "[]",
    "mpc",
    "k",
    "é",
]


@settings(derandomize=True, deadline=None, max_examples=600, database=None)
@given(st.randoms(use_true_random=True))
def test_mutated_text_gives_a_network_or_an_input_error(tmp_path_factory, random):
    text = RICH
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(text))
        text = text[:start] + random.choice(PIECES) + text[start + random.choice([0, 1, 1, 3, 20]) :]
    path = tmp_path_factory.getbasetemp() / "mutated.m"
    path.write_text(text, encoding="utf-8")
    try:
        sound = math.isfinite(Matpower().read(path).demand)
    except InputError as error:
        sound = str(path) in str(error) and bool(error.remedy)
    assert sound


def test_a_file_cut_short_is_refused_unless_its_tables_are_whole(read):
    readable = {}
    for length in range(len(RICH) + 1):
        try:
            readable[length] = read(RICH[:length]).demand
        except InputError:
            continue
    assert min(readable) == len(CASE.rstrip(";\n"))
    assert set(readable.values()) == {42}
    assert len(RICH) in readable
