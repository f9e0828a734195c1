import re
import tomllib

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd._formats.config_file import load_config
from navd._formats.config_options import ROLES, option_fields, to_document
from navd._model.config import Config
from navd_drivers._errors import UsageError
from tests.support import ROOT

SAMPLE = ROOT / "tests" / "samples" / "config-v1.toml"
TEXT = SAMPLE.read_text()
KEYS = [
    (section, key)
    for section, keys in msgspec.to_builtins(Config()).items()
    if section not in ("version", "aiding")
    for key in (*keys, *(option_fields(section) if section in ROLES else ()))
    if key != "options"
]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "navd.toml"

    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(path)

    return load


def test_the_version_1_sample_loads_as_written():
    loaded = msgspec.json.decode(msgspec.json.encode(to_document(load_config(SAMPLE))))
    written = tomllib.loads(TEXT)
    assert loaded["version"] == written.pop("version")
    for section, keys in written.items():
        assert keys.items() <= loaded[section].items()


def test_every_key_has_a_default(load):
    assert load("") == Config()


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r"),
        ("# bias in °/h\n" + TEXT).encode("cp1252"),
        re.sub(r"(?m)^\[?\w+", lambda key: key[0].upper(), TEXT),
        TEXT.replace('"flu"', '"FLU"').replace('"gps"', '"GPS"').replace("true", "True"),
        TEXT.replace(" = ", "\xa0=\xa0"),
        TEXT.replace("230400", '"230400"').replace("921600", "921600.0"),
    ],
    ids=["notepad", "utf-16", "no mark", "cr", "code page", "key case", "value case", "pasted", "quoted"],
)
def test_ordinary_ways_of_saving_change_nothing(load, saved):
    assert load(saved) == load_config(SAMPLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[imu]\n\naxis = 'frd'", r"line 3: unknown key imu.axis. Did you mean axes\?"),
        ("[output]\nrate = 5", r"Did you mean rate_hz\?"),
        ("[vehicle]\nlever_arm = [0, 0, 0]", r"Did you mean antenna_lever_arm_m\?"),
        ("[vehicle]\naxes = 'frd'", r"It belongs under \[imu\]"),
        ("mode = 'kf'", r"line 1: unknown key mode. It belongs under \[filter\]"),
        ("[gnns]\nbaud = 9600", r"line 1: unknown section \[gnns\]. Did you mean \[gnss\]"),
        ("imu = 3", "imu is a section"),
        ("[gnss]\nbaud = 9600\n[imu]\nbaud = 5", "line 4: imu.baud must be a whole number from 1200"),
        ("[imu]\naxes = 'fru'", 'not a right-handed set.* write "frd"'),
        ("[imu]\naxes = 'xyz'", "must be three letters"),
        ("[imu]\naccel_bias_mg = nan", "must be a number above 0 .* not nan"),
        ("[imu]\ntime_offset_s = -inf", "not -inf"),
        ("[vehicle]\nantenna_lever_arm_m = [0, nan, 0]", "a list of 3 .* from -50 to 50"),
        ("[vehicle]\nantenna_lever_arm_m = [0,8, 0,0, 0,3]", "a list of 3"),
        ("[filter]\nmode = 'ekf'", 'must be one of .*"robust"'),
        ("[gnss]\nsystems = []", "gnss.systems is empty"),
        ("[gnss]\nport = '/dev/a'\n[imu]\nport = '/dev/a'", "line 4: gnss.port and imu.port are both"),
        ("[imu]\naccel_bias_mg = 1,5", "line 2: .* Write decimals with a point"),
        ("[imu]\naxes = frd", "Put text in quotes"),
        ("[imu]\naxes = “frd”", "Use straight quotes"),
        ('[record]\ndirectory = "C:\\Users"', "single quotes"),
        ('[record]\ndirectory = "C:\\new"', "single quotes"),
        ("[imu]\nbaud = 9600\nbaud = 9600", "line 3: .* given twice"),
        ("[imu]\nbaud = 9600\nBaud = 9600", "given twice"),
        ("[record]\ndirectory = '/données'".encode("cp1252"), "line 2: .* Save the file as UTF-8"),
        ("version = 2", "Upgrade navd"),
        (b"\xff\x5a\x00\x01" * 9, "is not a configuration"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("[imu]\nbaud = " + "9" * 5000, "too many digits"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_explained(load, text, message):
    with pytest.raises(UsageError, match=message):
        load(text)


def test_a_missing_file_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="No such file"):
        load_config(tmp_path / "absent.toml")


_SCALARS = st.one_of(
    st.floats().map(str),
    st.integers().map(str),
    st.sampled_from(["true", '"frd"', '"nan"', '""', "2020-01-01", "{a = 1}", "9" * 400]),
    st.text(max_size=8),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.sampled_from(KEYS), _SCALARS | st.lists(_SCALARS, max_size=3).map(lambda v: f"[{','.join(v)}]"))
def test_any_value_is_refused_or_within_its_limits(load, place, value):
    try:
        config = load("[{}]\n{} = {}\n".format(*place, value))
    except UsageError as error:
        message = str(error)
    else:
        message = None
        assert msgspec.json.decode(msgspec.json.encode(config), type=Config) == config
    assert message is None or "navd.toml" in message


@pytest.mark.parametrize(("section", "key"), KEYS)
def test_every_key_is_documented(section, key):
    page = (ROOT / "docs" / "configuration.md").read_text()
    assert f"| `{key}` |" in page.split(f"## `[{section}]`")[1].split("\n## ")[0]


@pytest.mark.parametrize("section", ["gnss", "imu"])
def test_a_driver_that_reads_only_files_is_accepted_but_not_offered(tmp_path, section):
    (path := tmp_path / "navd.toml").write_text(f'[{section}]\ndriver = "Android"\n')
    assert getattr(load_config(path), section).driver == "android"
    path.write_text(f'[{section}]\ndriver = "other"\n')
    with pytest.raises(UsageError, match='"ublox"') as refusal:
        load_config(path)
    assert '"android"' not in str(refusal.value)
