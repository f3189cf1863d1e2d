import codecs
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortiflow.cli.arguments import to_settings
from cortiflow.cli.main import parse
from cortiflow.errors import UsageError
from cortiflow.execution.stored_settings import as_config
from cortiflow.settings import METHODS, STAGES

CONFIG = (
    '# réglages\nTissue = "dual-front"\nparticipant_label = "01"\nedits = "données"\n\n[afcm]\nsmoothness-mm = 30\n'
)
AS_SAVED = {
    "clean": lambda text: text.encode(),
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "bare utf-16": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
}


def settings_of(*options):
    return to_settings(parse(["bids", "out", "participant", *map(str, options)]))


@pytest.mark.parametrize("save", AS_SAVED.values(), ids=AS_SAVED)
def test_config_and_filter_files_read_the_same_however_they_were_saved(tmp_path, save):
    (tmp_path / "c.toml").write_bytes(save(CONFIG))
    (tmp_path / "f.json").write_bytes(save(json.dumps({"t1w": {"run": 2, "ceagent": None}, "bold": {}}, indent=1)))
    settings = settings_of("--config", tmp_path / "c.toml", "--bids-filter-file", tmp_path / "f.json")
    assert (settings.tissue, settings.participant_labels) == ("dual-front", ("01",))
    assert settings.edits_dir == tmp_path / "données"
    assert settings.parameters["afcm"]["smoothness_mm"] == 30
    assert settings.bids_filter == {"T1w": {"run": ("2",), "ce": ("",)}}


def test_the_command_line_wins(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG, "utf-8")
    settings = settings_of("--config", tmp_path / "c.toml", "--tissue", "afcm", "--participant-label", "02")
    assert (settings.tissue, settings.participant_labels) == ("afcm", ("02",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('tisue = "afcm"', "Did you mean tissue?"),
        ('tissue = "afmc"', "Did you mean afcm?"),
        ("[dual-curves]", "Did you mean dual-curve?"),
        ("[tissue.afcm]\ndenoising = 1", "Did you mean [afcm]?"),
        ("denoising = 1", "below [afcm]"),
        ("[afcm]\nsmoothnes_mm = 30", "Did you mean smoothness_mm?"),
        ("[afcm]\nsmoothness_mm = 1", "5.0 <="),
        ("[afcm]\nsmoothness_mm = nan", "5.0 <="),
        ("[afcm]\nmax_iterations = 2.5", "integer"),
        ("[afcm]\nmax_iterations = true", "integer"),
        ('[dual-curve]\nrefit = "yes"', "true or false"),
        ("nprocs = 0", "between 1 and"),
        ("\nvoxel-mm = 1,5", "line 2"),
        ("format-version = 2", "Upgrade"),
        ("afcm = 3", "must be a table"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(UsageError, match=r"c\.toml") as error:
        settings_of("--config", tmp_path / "c.toml")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"t1": {}}', "mean t1w"), ('{"t1w": {"aquisition": "x"}}', "mean acquisition"), ('{"t1w": {,}}', "line 1")],
)
def test_a_mistake_in_a_filter_is_named(tmp_path, text, message):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(UsageError, match=rf"f\.json.*{message}"):
        settings_of("--bids-filter-file", tmp_path / "f.json")


def test_other_versions_get_a_warning(tmp_path, capsys):
    (tmp_path / "c.toml").write_text('[versions]\nnumpy = "1.0"')
    settings_of("--config", tmp_path / "c.toml")
    assert "numpy 1.0 (now" in capsys.readouterr().err


def test_a_cluster_option_without_slurm_is_refused():
    with pytest.raises(UsageError, match="needs --slurm"):
        settings_of("--slurm-account", "lab")


@given(
    methods=st.fixed_dictionaries({stage: st.sampled_from(list(table)) for stage, table in METHODS.items()}),
    until=st.sampled_from(STAGES),
    labels=st.lists(st.from_regex(r"[a-zA-Z0-9]{1,5}", fullmatch=True), min_size=1, max_size=3),
    folder=st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=12),
    voxel_mm=st.floats(0.25, 4),
    smoothing=st.floats(0, 2),
)
def test_stored_settings_read_back_as_they_were(tmp_path_factory, methods, until, labels, folder, voxel_mm, smoothing):
    path = tmp_path_factory.getbasetemp() / "stored.toml"
    path.write_text(f"[coupled]\nsmoothing = {smoothing!r}\n[bids-filter.T1w]\nacq = ['a', '']")
    options = [f"--{stage}={method}" for stage, method in methods.items()]
    options += [f"--until={until}", f"--edits=/{folder}", f"--voxel-mm={voxel_mm!r}", "--participant-label", *labels]
    first = settings_of("--config", path, *options)
    path.write_text(as_config(first), "utf-8")
    assert vars(settings_of("--config", path)) | {"run_name": ""} == vars(first) | {"run_name": ""}
