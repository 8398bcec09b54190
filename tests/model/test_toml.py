import pytest
from model_files import at_start, random_model

import isospike as iso
from isospike import InputError
from isospike._model import loading
from isospike._model.loading import from_toml

BUILT_IN = (
    "chay chay-pair fitzhugh-nagumo hair-bundle henon hindmarsh-rose hodgkin-huxley izhikevich lorenz "
    "morris-lecar morris-lecar-ring rossler rulkov rulkov-pair"
)
NODE = '[equations]\nx = "a - x"\n[parameters]\na = { value = 1, unit = "mV" }\n'
COUPLING = '[[network.coupling]]\ntarget = "x"\nterm = "x_pre"\n'


def test_the_built_in_models_are_listed():
    assert list(iso.models()) == BUILT_IN.split()


@pytest.mark.parametrize("name", iso.models())
def test_a_built_in_model_is_complete_and_round_trips(name):
    model = iso.load(name)
    assert model.citation and model.run.time and model.run.transient
    assert sum(bool(details.range) for details in model.details.values()) >= 2
    assert from_toml(model.to_toml()) == model


@pytest.mark.parametrize(
    ("name", "values", "state", "tolerance"),
    [
        ("hair-bundle", {"gamma": 0.0116}, (-15.969812, -96.323003, -79.849059), 1e-4),
        ("lorenz", {}, (72**0.5, 72**0.5, 27), 1e-12),
        ("hodgkin-huxley", {"I": 0}, (-65, 0.052932, 0.596121, 0.317677), 5e-3),
    ],
)
def test_published_equilibria_are_at_rest(name, values, state, tolerance):
    model = iso.load(name)
    resting = model.with_values(values, dict(zip(model.states, state, strict=True)))
    assert at_start(resting) == pytest.approx([0] * len(state), abs=tolerance)


@pytest.mark.parametrize("seed", range(30))
def test_a_generated_model_round_trips(tmp_path, seed):
    model = random_model(seed)
    (tmp_path / "model.toml").write_text(model.to_toml(), encoding="utf-8")
    again = iso.load(tmp_path / "model.toml")
    assert again == model
    assert (again.states, list(again.parameters)) == (model.states, list(model.parameters))


def test_a_network_with_values_for_each_node_round_trips():
    parameters = {"I": [1, 2, 3] * 100, "D": 0.1}
    model = iso.network("izhikevich", "small-world", {"v": "D*v_pre"}, size=300, parameters=parameters)
    model = model.with_values({"I_7": -0.125}, {"u_300": 1e-300})
    assert from_toml(model.to_toml()) == model


def test_a_network_adds_to_its_node_and_finds_it_beside_the_file(tmp_path):
    (tmp_path / "node.toml").write_text(NODE, encoding="utf-8")
    text = f'[network]\nnode = "node.toml"\nedges = [[1, 2, 0.5]]\n{COUPLING}[parameters]\na = [2, 3]\n'
    (tmp_path / "pair.toml").write_text(text + "[initial]\nx_1 = 10\n", encoding="utf-8")
    model = iso.load(tmp_path / "pair.toml")
    assert list(at_start(model)) == [2 - 10, 3 + 0.5 * 10]
    assert model.details["a"].unit == "mV"


def test_a_network_cannot_be_its_own_node(tmp_path):
    path = tmp_path / "loop.toml"
    path.write_text(f'[network]\nnode = "loop.toml"\ntopology = "ring"\nsize = 3\n{COUPLING}', encoding="utf-8")
    with pytest.raises(InputError, match="a network itself"):
        iso.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_a_file_typed_on_a_chinese_keyboard_means_the_same(tmp_path, encoding):
    text = "＃ 模型\r\n【equations】\r\nx ＝ “α×（1－x）”\r\n"
    text += "[parameters]\r\nα = ｛value＝－.5，range＝［－1.，1］｝\r\n"
    (tmp_path / "model.txt").write_bytes(text.encode(encoding))
    model = iso.load(tmp_path / "model.txt")
    assert (model.parameters, model.details["α"].range) == ({"α": -0.5}, (-1, 1))
    assert at_start(model) == [-0.5]


def test_a_number_may_be_in_quotes():
    assert from_toml(NODE + '[initial]\nx = "−2"').initial == {"x": -2}


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (NODE + "[intial]\nx = 1", 5, "unknown table 'intial'. Did you mean 'initial'"),
        ("a = 1\n" + NODE, 1, "Put it under a heading"),
        (NODE + "b = 8/0", 5, "finite"),
        (NODE + "g_{Na} = 1", 5, "in single quotes"),
        (NODE + "b = 1 % mV", 5, "comment with #"),
        (NODE + "b = 1,5", 5, "decimal mark"),
        (NODE + "a = 2", 5, "repeats a name"),
        (NODE + "b = nan", 5, "finite"),
        (NODE + "b = " + "[" * 5000, None, "nested too deeply"),
        (NODE + "b = " + "9" * 5000, None, "too many digits"),
        (NODE + 'time = "discrete"', 5, "belongs above"),
        (NODE + "[run]\n\ntrasient = 1", 7, "Did you mean 'transient'"),
        (NODE + '[definitions]\nf(u) = "u"', 6, "name in quotes"),
        (NODE + '[definitions]\n"f(u)" = "w"', 6, "unknown name 'w'"),
        (NODE + '[[events]]\nwhen = "x"\nassign.x = 0\n[[events]]\nwhen = "q"\nassign.x = 0', 8, "'q'"),
        ("[equations]\nx = a - x", 2, "in quotes"),
        ('[equations]\nx\' = "-x"', 2, "Name the state alone"),
        ('description = """\n[equations]\ny = 1\n"""\n[equations] # [\nx = "1"\ny = "z"', 7, "unknown name 'z'"),
        ('noise = [\n"w",\n]\nequations.x = "w + z"', 4, "unknown name 'z'"),
        (f'[network]\nnode = "lorens"\ntopology = "ring"\nsize = 3\n{COUPLING}', 2, "Did you mean 'lorenz'"),
        (f'[network]\nsize = 3\ntopology = "rng"\n{COUPLING}{NODE}', 3, "Did you mean 'ring'"),
        (f"[network]\nsize = 2\nedges = [[1, 3]]\n{COUPLING}{NODE}", 3, "names node 3"),
        (f"[network]\nedges = [[1, 1e9]]\n{COUPLING}{NODE}", 2, "at most"),
        (f"[network]\nedges = [[1, 2]]\n{NODE}", 1, r"needs a \[\[network.coupling"),
        (f"[network]\nedges = [[1, 2]]\n{COUPLING.replace('_pre', '')}{NODE}", 5, "which node"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_file_gets_its_line_and_cause(text, line, message):
    with pytest.raises(InputError, match=message) as caught:
        from_toml(text, "bad.toml")
    assert (caught.value.file, caught.value.line) == ("bad.toml", line)


def test_a_misspelt_name_or_path_gets_a_suggestion(tmp_path):
    (tmp_path / "neuron.toml").write_text(NODE, encoding="utf-8")
    with pytest.raises(InputError, match="Did you mean 'hindmarsh-rose'"):
        iso.load("Hindmarsh_Rose")
    with pytest.raises(InputError, match=r"Did you mean '.*neuron.toml'"):
        iso.load(tmp_path / "nueron.toml")


@pytest.mark.parametrize("source", ["", ".", "a\0b", "x" * 5000, None, 3], ids=lambda value: repr(value)[:9])
def test_what_names_no_model_is_refused(source):
    with pytest.raises(InputError):
        iso.load(source)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(loading.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 32 MB"):
        iso.load(tmp_path / "huge.toml")
