"""Graphs as people save them. Each file is written by its own program's writer, or typed as it writes."""

import gzip
import pickle
import warnings
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

import isospike as iso
from isospike._model.graphs.nodes import HIGHEST_FIRST_NODE
from isospike._model.loading import from_toml
from isospike._model.topology import build

INPUTS = Path(__file__).with_name("inputs")
#: A to B to C to A, and A to D.
EDGES = {("A", "B"): 1.5, ("B", "C"): 2, ("C", "A"): -3, ("A", "D"): 4}
SENDS = pd.DataFrame([[EDGES.get((pre, post), 0.0) for post in "ABCD"] for pre in "ABCD"], [*"ABCD"], [*"ABCD"])


def named(graph):
    labels = graph.labels or range(1, graph.size + 1)
    return {(labels[pre], labels[post]): weight for pre, post, weight in graph.edges}


def both_ways(edges):
    return {pair: weight for (a, b), weight in edges.items() for pair in ((a, b), (b, a))}


def numbered(edges):
    return {("ABCD".index(a) + 1, "ABCD".index(b) + 1): weight for (a, b), weight in edges.items()}


@pytest.fixture
def saved(tmp_path):
    """Reads text or bytes from a file whose name says nothing of its kind."""

    def read(content, **options):
        (tmp_path / "graph.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        return build(tmp_path / "graph.dat", **options)

    return read


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        ("matrix-row-order", 4, {("B", "A"): 1, ("C", "B"): 2, ("D", "C"): 3, ("A", "D"): 4}),
        ("matrix-blanks", 4, {("B", "A"): 1, ("C", "B"): 2, ("D", "C"): 3, ("A", "D"): 4}),
        ("matrix-pre-rows", 4, {("A", "B"): 1, ("B", "C"): 1, ("C", "D"): 1}),
        ("gephi-undirected", 4, both_ways({(1, 2): 1, (2, 3): 1, (3, 4): 1})),
        ("node-ids", 3, {("1001", "1002"): 1, ("1002", "1003"): 1, ("1003", "1001"): 1}),
        ("matrix-market", 4, {(2, 1): 1, (1, 2): 1, (3, 2): 1, (4, 3): 1, (1, 4): 1}),
        ("named-nodes", 3, {("AVAL", "AVAR"): 3, ("AVAR", "AVBL"): 1, ("AVBL", "AVAL"): 2, ("AVAR", "AVAL"): 1}),
        ("named-nodes-type", 3, {("AVAL", "AVAR"): 5, ("AVAR", "AVBL"): 1, ("AVBL", "AVAL"): 2, ("AVAR", "AVAL"): 1}),
        ("graphml", 2, both_ways({("A", "B"): 1})),
        ("networkx-edgelist", 4, {(1, 2): 4, (2, 3): 5, (3, 1): 3, (3, 4): 3, (4, 1): 1}),
        ("npy", len(np.load(INPUTS / "g.npy")), named(build(np.load(INPUTS / "g.npy")))),
    ],
)
def test_a_saved_graph_is_read_and_kept_by_its_model_file(name, size, expected):
    model = iso.load(INPUTS / f"{name}.toml")
    assert (model._network.size, named(model._network)) == (size, expected)
    assert from_toml(model.to_toml()) == model


def test_names_reach_the_result_its_file_and_its_pictures(tmp_path):
    run = iso.simulate(INPUTS / "named-nodes.toml", time=100)
    iso.save(run, tmp_path / "run.nc")
    opened = iso.open_result(tmp_path / "run.nc")
    assert opened.node_label.values.tolist() == ["AVAL", "AVAR", "AVBL"]
    for kind in ("raster", "space-time"):
        ax = iso.plot(opened, kind=kind)
        assert {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()} == {
            "AVAL": 1,
            "AVAR": 2,
            "AVBL": 3,
        }
    assert iso.plot(opened, kind="pair").get_ylabel() == "$v$ of AVAR"


def test_a_type_is_chosen_and_every_node_stays():
    path = INPUTS / "named-nodes-type.csv"
    with pytest.warns(iso.IsospikeWarning, match='chemical, electrical are added up. Choose with type = "chemical"'):
        build(path)
    gap = build(path, type="Electrical", directed=False)
    assert gap.labels == ("AVAL", "AVAR", "AVBL")
    assert named(gap) == both_ways({("AVAR", "AVBL"): 1, ("AVAL", "AVAR"): 2})
    with pytest.raises(iso.InputError, match="Known: chemical, electrical"):
        build(path, type="gap")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Worm, 2019\n\nTarget;Source;Weight\nB;A;1,5\nC;B;2\nA;C;-3\nD;A;4\n\nSource: a paper\n", {}),
        ("pre,post,weight,Type\n-,-,nS\nA,B,1.5,Directed\nB,C,2,\nC,A,-3,directed\nA,D,4,Directed\n", {}),
        ("# post pre weight\nB A 1.5\nC B 2 # checked\nA C -3\nD A 4\n", {}),
        ("A B 1,5\nB C 2,0\nC A −3,0\nA D 4,0\n", {}),
        ("cell 1\tcell 2\tsynapses\nA\tB\t1.5\nB\tC\t2\nC\tA\t-3\nA\tD\t4\n", {}),
        (",post_id,pre_id,n,size\n0,B,A,1.5,9\n1,C,B,2,9\n2,A,C,-3,9\n3,D,A,4,9\n", {"weight": "n"}),
        ('"from" "to" "weight"\n"1" "A" "B" 1.5\n"2" "B" "C" 2\n"3" "C" "A" -3\n"4" "A" "D" 4\n', {}),
        ("A B {'weight': np.float64(1.5)}\nB C {'weight': 2}\nC A {'weight': -3}\nA D {'weight': 4, 'c': 'x'}", {}),
        ("  pre post w\n0 A B 1.5\n1 B C 2\n2 C A -3\n3 A D 4\n\nSource: a small paper\n", {}),
        (SENDS.T.to_csv(), {}),
        (SENDS.T.to_csv(index=False), {}),
        (SENDS.T.to_csv(header=False), {}),
        (SENDS.T.to_string(), {}),
        (SENDS.iloc[::-1].to_csv(sep=";", decimal=","), {"rows": "pre"}),
        (SENDS.replace(0, np.nan).to_csv(sep="\t", index_label="Source"), {}),
        (SENDS.T.replace(0, np.nan).to_csv(index_label="to/from", na_rep="-"), {}),
        (SENDS.rename_axis(index="pre", columns="post").to_string(), {}),
        (SENDS.iloc[:3].to_csv(index_label="from \\ to"), {}),
        (f"Connections,,,,\n,,,,\n{SENDS.T.to_csv()}Source: a paper,,,,\n", {}),
    ],
)
def test_tables_of_every_shape_give_the_same_edges(saved, text, options):
    assert named(saved(text, **options)) == EDGES


@given(st.integers(0, 10_000))
def test_a_labelled_matrix_is_read_in_any_order_and_either_orientation(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    size, side = int(random.integers(2, 7)), str(random.choice(["pre", "post"]))
    labels = [f"{random.choice(['', 'V', 'left V'])}{node}" for node in random.permutation(50)[:size]]
    frame = pd.DataFrame(random.integers(-2, 4, (size, size)) / 2, labels, labels)
    expected = {(pre, post): frame[pre][post] for pre in labels for post in labels if frame[pre][post]}
    shuffled = (frame.T if side == "pre" else frame).iloc[random.permutation(size), random.permutation(size)]
    path = tmp_path_factory.getbasetemp() / "matrix.csv"
    shuffled.replace(0, np.nan if seed % 2 else 0).to_csv(path, sep=str(random.choice([",", ";", "\t"])))
    assert named(build(path, rows=side)) == named(build(shuffled, rows=side)) == expected


@pytest.mark.parametrize("text", ["Worm, 2019\n\n1,2\n2,3\n3,1\n", "1 2 1\n2 3 1\n3 1 1\n4 4 0\nSource: a paper\n"])
def test_titles_and_notes_are_no_edges(saved, text):
    assert {pair for pair, weight in named(saved(text)).items() if weight} == {(1, 2), (2, 3), (3, 1)}


def test_an_accent_makes_one_name_however_it_is_stored(saved):
    assert saved("pre,post\nA,\u00e9\ne\u0301,A\n").labels == ("A", "é")


def test_one_triangle_is_mirrored_when_asked(saved):
    assert named(saved(",A,B,C\nA,,1,2\nB,,,3\nC,,,\n", directed=False)) == both_ways(
        {("A", "B"): 1, ("A", "C"): 2, ("B", "C"): 3}
    )


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_gexf])
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph, nx.MultiDiGraph])
def test_networkx_files_keep_names_direction_and_lone_nodes(tmp_path, write, kind):
    graph = kind([(*pair, {"weight": float(weight)}) for pair, weight in EDGES.items()])
    graph.add_node("é")
    if graph.is_multigraph():
        graph.add_weighted_edges_from([("B", "C", 1.0), ("B", "C", -1.0)])
    write(graph, tmp_path / "graph.txt")
    read = build(tmp_path / "graph.txt")
    assert read.labels == ("A", "B", "C", "D", "é")
    assert named(read) == (EDGES if graph.is_directed() else both_ways(EDGES))


def save_sparse_as_matlab_7_3(path, matrix):
    matrix = sparse.csc_array(matrix)
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("W")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(matrix.shape[0]))
        group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    "save",
    [
        save_sparse_as_matlab_7_3,
        lambda path, matrix: io.savemat(path, {"W": sparse.csc_matrix(matrix), "N": 4}, appendmat=False),
        lambda path, matrix: io.savemat(path, {"W": matrix}, appendmat=False),
        lambda path, matrix: io.mmwrite(path, sparse.coo_array(matrix)),
        lambda path, matrix: io.mmwrite(path, matrix),
        lambda path, matrix: np.save(path.with_suffix(".npy"), matrix),
        lambda path, matrix: np.savez(path.with_suffix(".npz"), W=matrix, order=np.arange(4)),
        lambda path, matrix: sparse.save_npz(path.with_suffix(".npz"), sparse.csr_array(matrix)),
        lambda path, matrix: np.savetxt(path, matrix),
    ],
)
def test_a_saved_matrix_is_the_matrix(tmp_path, save):
    save(tmp_path / "graph.mtx", SENDS.to_numpy())
    (path,) = tmp_path.iterdir()
    assert named(build(path, rows="pre")) == numbered(EDGES)
    assert named(build(path)) == {pair[::-1]: weight for pair, weight in numbered(EDGES).items()}


def test_a_large_sparse_matrix_is_never_made_dense(tmp_path):
    save_sparse_as_matlab_7_3(tmp_path / "ring.mat", sparse.eye(20_000, k=1))
    assert build(tmp_path / "ring.mat").edges[-1] == (19_999, 19_998, 1)


def test_a_workbook_of_named_edges(tmp_path):
    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet("gap")):
        for row in [(), (None, "pre", "post"), *((None, *pair) for pair in EDGES)]:
            page.append(row)
    book.save(tmp_path / "worm.xlsx")
    assert named(build(tmp_path / "worm.xlsx", sheet="gap")) == dict.fromkeys(EDGES, 1)
    with pytest.raises(iso.InputError, match="several sheets"):
        build(tmp_path / "worm.xlsx")


@pytest.mark.parametrize(
    ("numbers", "size", "nodes", "warning"),
    [
        ([1, 2, 4], None, 4, "the node 3 has no edge"),
        ([1, 2, 4], 4, 4, None),
        ([1, 2, 4], 3, 3, None),
        ([1, 20, 30], None, 3, "Give size = 30"),
        (range(HIGHEST_FIRST_NODE, 41), None, 40, "no edge"),
        (range(11, 41), None, 30, None),
        ([720575940612345678, 720575940612345679], None, 2, None),
    ],
)
def test_numbers_count_the_nodes_or_name_them(saved, numbers, size, nodes, warning):
    text = "pre,post\n" + "".join(f"{numbers[0]},{number}\n" for number in numbers[1:])
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert saved(text, size=size).size == nodes
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SENDS.to_csv(), 'rows = "pre" if it sends'),
        (SENDS.rename(index={"D": "d "}).to_csv(), "the nodes D, d have only a row or only a column"),
        (SENDS.rename(index=str.lower).to_csv(), "matched by their order"),
        ("pre,post\nAVAL,AVAR\naval,AVAR\n", "differ only in case"),
    ],
)
def test_a_doubt_is_said(saved, text, message):
    with pytest.warns(iso.IsospikeWarning, match=message):
        saved(text)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("pre,post\n1,2\n2,3\n3,4\n4,l\n", {}, "line 5: 'l' is not the number of a node"),
        ("1x,2,1\n2,3,1\n3,4,1\n4,5,1\n5,1,1\n", {}, "line 1: '1x'"),
        ("pre,post\nA,B\nB,\nB,C\n", {}, "line 3: this edge lacks"),
        ("left,right\nA,B\nB,C\n", {}, "may be a heading or an edge"),
        ("pre;post;weight\nA;B;1,500\n", {}, "line 2: '1,500' may be 1500 or 1.5"),
        ("pre,post,weight\nA,B,1,5\n", {}, "decimal comma"),
        (",A,B\nA,0,x\nB,1,0\n", {}, "line 2: 'x' is not a number"),
        (",A,B,C\nA,0,1,0\nB,1,NaN,0\nC,0,0,0\n", {}, "line 3: 'NaN' is not a number"),
        (",A,B,C\nA,0,1,0\nB,1,0\nC,0,0,0\n", {}, "line 3: this row has 2 weights"),
        (",A,B\nA,0,1\nA,1,0\n", {}, "'A' is a label twice"),
        (",A,B,Total\nA,0,1,1\nB,1,0,1\nTotal,1,1,2\n", {}, "looks like a total"),
        (",A,B\nA,0,1\nB,2,0\n", {"directed": False}, "two weights between . and . differ"),
        (",A,B\nA,0,1\nB,2,0\n", {"type": "x"}, "this is a matrix"),
        ("pre,post\nA,B\n", {"rows": "pre"}, "applies to a matrix"),
        ("Source,Target,Type\n1,2,Undirected\n", {"directed": True}, "says that its edges are undirected"),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 5 ] ]", {}, 'weight = "value"'),
        ("0 1 {}\n1 2 {'weight': \n", {}, "line 2: an edge must be"),
        ("<graphml><graph>", {}, "not a readable GraphML"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n", {}, "not a readable MatrixMarket"),
        ("%%MatrixMarket matrix array real general\n90000 90000\n1\n", {}, "holds fewer"),
        ("*Vertices 2\n1 a\n2 b\n*Arcs\n1 2\n", {}, "Pajek"),
        ("digraph G {\n1 -> 2\n}", {}, "Graphviz"),
        ('{"nodes": [1, 2]}', {}, "JSON"),
        ("<svg></svg>", {}, "<svg>"),
        (gzip.compress(b"1,2", mtime=0), {}, "gzip. Unpack it"),
        (pickle.dumps([1]), {}, "pickle"),
        ("", {}, "no edges"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_named(saved, content, options, message):
    with pytest.raises(iso.InputError, match=message):
        saved(content, **options)


@given(
    st.lists(
        st.lists(st.sampled_from(["", "1", "2", "0.5", "A", "B", "pre", "post", "#", '"']), max_size=4), max_size=5
    )
)
def test_any_table_is_read_or_gets_a_message(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(",".join, rows)), encoding="utf-8")
    try:
        graph = build(path)
    except iso.InputError as error:
        assert error.file == str(path)
    else:
        assert all(0 <= node < graph.size for edge in graph.edges for node in edge[:2])


def test_the_heading_that_pandas_gives_unnamed_columns_is_no_edge(saved):
    edges = pd.DataFrame([(*pair, weight) for pair, weight in EDGES.items()])
    assert named(saved(edges.to_csv(index=False), directed=True)) == EDGES
    matrix = pd.DataFrame([[0, 2.0, 0], [0, 0, 1.0], [3.0, 0, 0]])
    assert named(saved(matrix.to_csv(index=False), rows="pre")) == {(1, 2): 2, (2, 3): 1, (3, 1): 3}


def test_an_adjacency_list_is_not_taken_for_edges(saved):
    graph = nx.DiGraph(list(EDGES))
    with pytest.raises(iso.InputError, match="several nodes"):
        saved("\n".join(nx.generate_adjlist(graph)).removesuffix("D") + "D A")
    with pytest.raises(iso.InputError, match="adjacency list"):
        saved("#make.py\n# GMT Mon Jan  1 00:00:00 2024\n# \nA B\nB C\nC A\n")


def test_names_may_have_spaces_in_a_delimited_networkx_list(saved):
    graph = nx.DiGraph([("L4 E", "L5 I", {"weight": 2})])
    assert named(saved("\n".join(nx.generate_edgelist(graph, ",")), directed=True)) == {("L4 E", "L5 I"): 2}
