"""File names, QDistRnd's MatrixMarket, stated parameters, YAML, and circuits given as codes."""

import json

import numpy as np
import pytest
import stim
import yaml

from qiskit_ft_tailor import CSSCode, StabilizerCode, get_code, load_code
from qiskit_ft_tailor.cli.main import main
from qiskit_ft_tailor.codes import distance
from tests.codes.test_files import FIVE, FIVE_ROWS, HX, HZ, SAVED_AS, SHOR, same, sparse_rows, table

pytestmark = pytest.mark.filterwarnings("error")

FIVE_TEXT = "\n".join(FIVE_ROWS) + "\n"
#: The ways of saving a file that add no title.
ENCODINGS = [str, *SAVED_AS[:5], SAVED_AS[-1]]


def market(matrix, comment=""):
    is_complex = np.iscomplexobj(matrix)
    cells = [
        (i + 1, j + 1, int(value.real), int(value.imag))[: 3 + is_complex]
        for (i, j), value in np.ndenumerate(matrix)
        if value
    ]
    banner = f"%%MatrixMarket matrix coordinate {'complex' if is_complex else 'integer'} general"
    return f"{banner}\n{comment}\n" + table([(*matrix.shape, len(cells)), *cells])


def parts(code):
    return code.stabilizers.x.astype(int), code.stabilizers.z.astype(int)


def interleaved(code):
    return np.dstack(parts(code)).reshape(-1, 2 * code.n)


@pytest.mark.parametrize(
    "names",
    [
        "QX9.mtx QZ9.mtx",
        "qx_2_9.txt qz_6_9.txt",
        "shorX.txt shorZ.txt",
        "pcmx.txt pcmz.txt",
        "3x3_QX.txt 3x3_QZ.txt",
        "3x3_hx.txt other_3x3.txt",
        "d3x5.txt d3z5.txt",
        "Xchecks.txt other.txt",
        "other.txt Gz.txt",
        "shor.hx shor.hz",
        "X/checks.txt Z/checks.txt",
    ],
)
def test_names_say_which_matrix_is_which(save, names):
    write = market if "mtx" in names else table
    x, z = map(save, (write(HX), write(HZ)), names.split())
    assert same(load_code(x, z), SHOR) and same(load_code(z, x), SHOR)


@pytest.mark.parametrize("names", ["z_3x3_x.txt box.txt", "quiz.txt matrix.txt", "z/a.txt x/b.txt"])
def test_other_names_leave_the_order_alone(save, names):
    assert same(load_code(*map(save, (table(HX), table(HZ)), names.split())), SHOR)


def test_a_name_that_disagrees_with_the_reading_is_a_warning(save):
    steane = get_code("steane")
    alone = save(table(parts(steane)[0][:3]), "QX7.txt")
    with pytest.warns(UserWarning, match="named like hx only"):
        assert same(load_code(alone), steane)
    assert same(load_code(alone, matrix="self_dual"), steane)
    assert same(load_code(alone, alone), steane)
    with pytest.warns(UserWarning, match="both named like hx"):
        assert same(load_code(save(table(HX), "QX_a.txt"), save(table(HZ), "QX_b.txt")), SHOR)


@pytest.mark.parametrize("code", [FIVE, SHOR], ids=["five", "shor"])
@pytest.mark.parametrize(
    "comment",
    ["", "% Field: GF(2)", "%Field: GF(2^1) Format: AdditiveInt", "% Field: coding theory"],
)
def test_matrix_market_layouts(save, code, comment):
    x, z = parts(code)
    for matrix in (interleaved(code), -interleaved(code), x - 1j * z):
        for change in ENCODINGS:
            assert same(load_code(save(change(market(matrix, comment)), "a.mtx")), code)
    assert same(load_code(save(market(np.hstack([x, z]), comment)), matrix="symplectic"), code)


def test_entries_count_modulo_two_in_a_declared_field(save):
    entries = 5 * interleaved(FIVE) - 2
    assert same(load_code(save(market(entries, "% Field: GF(2)"))), FIVE)
    with pytest.raises(ValueError, match=r"'3' is not 0, 1 or -1.*Field: GF\(2\)"):
        load_code(save(market(entries)))


@pytest.mark.parametrize("field", ["GF(3)", "GF(4)", "GF(2^2)", "GF(25)", "Z(7)", "Rationals"])
def test_other_fields_are_refused_by_name(save, field):
    with pytest.raises(ValueError) as error:
        load_code(save(market(HX, f"% Field: {field}"), "a.mtx"), save(market(HZ), "b.mtx"))
    assert f"a.mtx:2: the field is {field}." in str(error.value)


def test_a_matrix_market_file_with_several_readings(save):
    for code in map(get_code, ("steane", "golay", "cube")):
        path = save(market(interleaved(code)))
        with pytest.warns(UserWarning, match="is read as matrix='interleaved'"):
            assert same(load_code(path), code)
        assert same(load_code(path, matrix="interleaved"), code)
    rows = np.array([[1, 1, 1, 0, 0, 0]])
    with pytest.warns(UserWarning, match="is read as matrix='symplectic'"):
        assert same(load_code(save(market(rows))), StabilizerCode(["XXX"]))
    declared = save(market(rows, "% Field: GF(2)"))
    with pytest.raises(ValueError, match=r"ambiguous.*symplectic.*interleaved"):
        load_code(declared)
    assert same(load_code(declared, matrix="interleaved"), StabilizerCode(["IXY"]))


def test_a_complex_matrix_is_a_whole_code(save):
    path = save(market(HX + 0j))
    with pytest.raises(ValueError, match="Give it alone"):
        load_code(path, save(market(1j * HZ), "b.mtx"))
    with pytest.raises(ValueError, match="marks its own X and Z parts"):
        load_code(path, matrix="interleaved")


def test_interleaved_text_with_logicals_and_on_the_command_line(save, capsys):
    path = save(table(interleaved(FIVE)) + "logical X: " + "10" * 5)
    code = load_code(path, matrix="interleaved")
    assert same(code, FIVE) and code.logical_x.to_labels() == ["XXXXX"]
    path = save(table(interleaved(get_code("steane"))))
    assert main(["prepare", str(path), "--matrix", "interleaved", "--timeout", "0"]) == 0
    assert "[[7, 1]] code" in capsys.readouterr().err


@pytest.mark.parametrize(
    "head", ["5,1,3", "5 1 3", "5;1;3;;", "n,k,d\n5,1,3", "[5,1,3]", "[[5,1,3]]", "n=5, k=1, d=3"]
)
def test_a_leading_n_k_d(save, head):
    for body in (FIVE_TEXT, "\n".join(sparse_rows()), table(np.hstack(parts(FIVE)), ",")):
        for change in ENCODINGS:
            assert same(load_code(save(change(f"{head}\n{body}"))), FIVE)


@pytest.mark.parametrize(
    ("head", "message"),
    [
        ("6,1,3", r"says n = 6, .*\[\[5, 1\]\]"),
        ("5,2,3", "says k = 2"),
        ("5,1,4", "says d = 4, but its checks give distance 3"),
        ("5,1,2", "says d = 2, but its checks give a greater"),
    ],
)
def test_a_code_is_checked_against_its_n_k_d(save, head, message):
    with pytest.raises(ValueError, match="code.txt:1: " + message):
        load_code(save(f"{head}\n{FIVE_TEXT}"))
    with pytest.warns(UserWarning, match=message):
        assert same(load_code(save(f"[[{head}]]\n{FIVE_TEXT}")), FIVE)


def test_n_k_d_settles_a_reading_and_takes_no_row_away(save):
    assert load_code(save("4,2,2\n1,1,1,1\n")).stabilizers.to_labels() == ["XXXX", "ZZZZ"]
    assert load_code(save("2,0,2\n1,1\n")).k == 0
    assert same(load_code(save("9,1,3\n" + table(HX), "a"), save("9,1,3\n" + table(HZ), "b")), SHOR)
    chain = np.eye(9, 10, dtype=int) + np.eye(9, 10, 1, dtype=int)
    code = load_code(save("10,1,1\n" + table(np.hstack([0 * chain, chain]))), matrix="symplectic")
    assert same(code, CSSCode([], chain))
    code = load_code(save("11 1 1\n11 0 0\n", "a"), save("1 1 1 1\n", "b"))
    assert same(code, CSSCode([[1, 1, 1, 1], [1, 1, 0, 0]], [[1, 1, 1, 1]]))


def test_a_distance_out_of_reach_is_a_warning(save, monkeypatch):
    monkeypatch.setattr(distance, "MAX_SYNDROMES", 3)
    with pytest.warns(UserWarning, match="d = 3 is not confirmed"):
        assert same(load_code(save("5,1,3\n" + FIVE_TEXT)), FIVE)


def items(rows, mark="- "):
    return "".join(f"  {mark}{row}\n" for row in rows)


X_RUNS, Z_RUNS = table(HX, "").split(), table(HZ, "").split()
SHOR_DATA = {"name": "Shor", "n": 9, "k": 1, "hx": HX.tolist(), "hz": HZ.tolist(), "by": {"a": [1]}}


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (yaml.safe_dump(SHOR_DATA), SHOR),
        (yaml.safe_dump(SHOR_DATA, default_flow_style=None), SHOR),
        (yaml.safe_dump(SHOR_DATA, default_flow_style=True), SHOR),
        (json.dumps(SHOR_DATA, indent="\t"), SHOR),
        (f"---\nhx:\n{items(X_RUNS)}hz:\n{items(Z_RUNS)}...\n", SHOR),
        (f"hx: |\n{items(X_RUNS, '')}hz: >-\n{items(Z_RUNS, '')}", SHOR),
        (f"hx:\n{items(table(HX).splitlines(), '')}hz: &z\n{items(Z_RUNS, '')}", SHOR),
        (f"Hx:\n{table(HX)}Hz:\n{table(HZ)}", SHOR),
        ("hx: &h [1, 1, 1, 1]\nhz: *h\nlogical_x:\n", CSSCode([[1] * 4], [[1] * 4])),
        ("base: &b {hx: 0110}\n<<: *b\nhz: [0111]\n", CSSCode([[0, 1, 1, 0]], [[0, 1, 1, 1]])),
        (f"stabilizers:\n{items(FIVE_ROWS)}made: !!python/name:os.getcwd\nday: 2024-13-45", FIVE),
        (yaml.safe_dump({"five": {"stabilizers": sparse_rows()}}, width=5), FIVE),
        (items(FIVE_ROWS), FIVE),
        (FIVE_TEXT, FIVE),
        ("stabilizers:\n" + items((f"g{i}: {row}" for i, row in enumerate(FIVE_ROWS)), ""), FIVE),
        ("stabilizers:\n- -ZZI\n- IZZ\n", StabilizerCode(["-IZZ", "ZZI"])),
    ],
    ids=range(16),
)
def test_yaml(save, text, code):
    for change in ENCODINGS:
        assert same(load_code(save(change(text), "a.yaml")), code)


def test_yaml_in_a_code_page_or_pasted_with_its_fence(save):
    text = f"name: 符号\nstabilizers:\n{items(FIVE_ROWS)}"
    for content in (text.encode("cp932"), f"```yaml\n{text}```\n"):
        assert same(load_code(save(content, "a.yaml")), FIVE)


def test_yaml_by_name_and_without_its_suffix(save):
    both = yaml.safe_dump({"shor": SHOR_DATA, 5: {"stabilizers": FIVE_ROWS}}, sort_keys=False)
    for path in (save(both, "a.YML"), save(both)):
        assert same(load_code(path, name="shor"), SHOR) and same(load_code(path, name="5"), FIVE)
    assert same(load_code(save(f"---\nstabilizers:\n{items(FIVE_ROWS)}")), FIVE)
    with pytest.raises(ValueError, match=r"ambiguous.*its sign.*YAML list"):
        load_code(save(f"stabilizers:\n{items(FIVE_ROWS)}"))
    assert load_code(save("stabilizers:\n- ZZI\n+ IZZ\n")).stabilizers.to_labels()[0] == "-IZZ"


def nested_aliases(form):
    levels = (f"a{i + 1}: &a{i + 1} {form.format(', '.join([f'*a{i}'] * 9))}" for i in range(30))
    return "\n".join(["a0: &a0 {b: [1, 1]}", *levels, "hx: *a30"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hx:\n- 11\n - [\nhz: 11: 1", r"a.yaml:4: not valid YAML"),
        ("hx:\n- 0120\nhz: []", r"a.yaml, hx\[0\]: column 3 holds '2'"),
        ("hx: [11]\nhz: [11]\nn: 12", "says n = 12"),
        ("hx: [11]\nhx: [11]", "repeats one of the keys"),
        ("title: x\nrows:\n- XX", "expected 'hx' and 'hz'"),
        ("checks: [XX]\n---\nchecks: [ZZ]", "2 YAML documents"),
        ("hx: &a [*a]", r"\*a names no earlier value"),
        ("hx: " + "[" * 10_000 + "]" * 10_000, "nested too deeply|nesting depth"),
        ("hx: " + "[" * 60 + "]" * 60 + "\nhz:\n- 1", "nested too deeply"),
        (nested_aliases("[{}]"), "aliases repeat more than the limit"),
        (nested_aliases("{{<<: [{}]}}"), "aliases repeat more than the limit"),
        ("hx: [[", "not valid YAML"),
        ("# nothing\n", "holds no checks"),
    ],
    ids=range(13),
)
def test_yaml_errors(save, text, message):
    with pytest.raises(ValueError, match=message):
        load_code(save(text, "a.yaml"))


@pytest.mark.parametrize("name", ["a.stim", "a.txt"])
def test_a_stim_circuit_is_called_one(save, name):
    memory = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    for text in (str(memory), "H 0\nCNOT 0 1", "MPP X0*X1 !Z0*Z1", "RX[tag] 5\nZ 0  # last"):
        for change in ENCODINGS:
            with pytest.raises(ValueError, match=f"{name}: this is a Stim circuit, not a code"):
                load_code(save(change(text), name))


def test_paulis_are_not_taken_for_a_circuit(save):
    assert load_code(save("H\nX 0\nZ 1\n")).stabilizers.to_labels() == ["IX", "ZI"]
    assert same(load_code(save(FIVE_TEXT, "a.stim")), FIVE)
    with pytest.raises(ValueError, match="Stim circuit"):
        load_code(save("X 0\nZ 1\n", "a.stim"))
