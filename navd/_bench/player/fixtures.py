"""Scenarios and drives: those that come with navd, and a user's own."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import msgspec

import navd
from _navd_kernels.tables import Table
from navd._bench.player.criteria import Expectation
from navd._bench.player.faults import Fault, faulted_ports
from navd._bench.player.sources import Recording, open_files
from navd._bench.simulator.files import AID_SUFFIXES, BASE, CONFIG, FIXES, TRUTH, stream_names
from navd._evaluation.fix_file import read_fixes
from navd._formats.capture import Chunk
from navd._formats.config_file import load_config
from navd._model.config import Config
from navd._model.sources import SOURCES, Port, check_aid_name
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import decode, read_head

_PACKAGE = Path(navd.__file__).parent
_IN_WHEEL, _IN_CHECKOUT = _PACKAGE / "_hil_fixtures", _PACKAGE.parent / "hil_fixtures"
FIXTURES = _IN_WHEEL if _IN_WHEEL.is_dir() else _IN_CHECKOUT
SCRIPTS = {path.stem: path for path in sorted(FIXTURES.glob("scenarios/*.toml"))}

_LARGEST_BYTES = 1 << 20


class Script(msgspec.Struct, forbid_unknown_fields=True, frozen=True):
    """A scenario file."""

    version: Literal[1, 2] = 1
    description: str = ""
    base: bool = False  # the drive's base station is played too
    fixes: bool = False  # its receiver's own fixes are played, in place of the raw measurements
    aids: tuple[str, ...] = ()  # these are played, whether or not its configuration has them
    faults: tuple[Fault, ...] = msgspec.field(default=(), name="fault")
    expectations: tuple[Expectation, ...] = msgspec.field(default=(), name="expect")

    def __post_init__(self) -> None:
        for name in self.aids:
            check_aid_name(name)
        known = [*(source.name for source in SOURCES.values()), *self.aids]
        for name in faulted_ports(self.faults):
            if name not in known:
                raise ValueError(f'the port "{name}" is not one of {", ".join(known)}, nor is it in `aids`')


def load_script(name: str) -> Script:
    """By its path, or by the name of one that comes with navd."""
    path = Path(name) if Path(name).is_file() else SCRIPTS.get(name)
    if path is None:
        raise UsageError(f"there is no scenario {name}. Give a file, or one of {', '.join(SCRIPTS)}.")
    head = read_head(path, _LARGEST_BYTES + 1)
    if len(head) > _LARGEST_BYTES:
        raise UsageError(f"{path} is not a scenario, which is a short TOML text file.")
    try:
        document = tomllib.loads(decode(head))
        if document.get("version", 1) not in (1, 2):
            raise UsageError(
                f"{path} is version {document['version']}; this navd reads 1 and 2. Upgrade navd."
            )
        return msgspec.convert(document, Script)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise UsageError(f"{path}: {error}. For examples, see {FIXTURES / 'scenarios'}.") from None


@dataclass(frozen=True)
class Drive:
    """A folder as `navd simulate` writes it."""

    folder: Path
    config: Config
    truth: Table

    @classmethod
    def load(cls, folder: Path | None = None) -> Self:
        folder = folder or FIXTURES / "drive"
        config = load_config(folder / CONFIG) if (folder / CONFIG).is_file() else Config()
        names = dict.fromkeys((CONFIG, *stream_names(config).values(), TRUTH))
        if missing := [name for name in names if not (folder / name).is_file()]:
            raise UsageError(f"{folder} has no {', '.join(missing)}. `navd simulate` writes such a folder.")
        return cls(folder, config, read_fixes(folder / TRUTH))

    def lacks(self, script: Script) -> str | None:
        """What the scenario needs and the drive has not, with the cure."""
        if script.base and not (self.folder / BASE).is_file():
            return "base station; `navd simulate --base` adds one"
        if script.fixes and not (self.folder / FIXES).is_file():
            return f"{FIXES}; `navd simulate --fixes` writes it"
        missing = [name for name in script.aids if not self._aid_paths(name)]
        return f"aiding source {missing[0]}; `navd simulate --aid` adds some" if missing else None

    def recording(self, script: Script) -> Recording:
        names = stream_names(self.config)
        gnss, imu = self.folder / (FIXES if script.fixes else names[Port.GNSS]), self.folder / names[Port.IMU]
        aids = {
            name: paths for name in (*self.config.aiding, *script.aids) if (paths := self._aid_paths(name))
        }
        base_paths = [self.folder / BASE] * script.base
        return open_files([gnss], imu, base_paths=base_paths, config=self.config, aids=aids)

    def chunks(self) -> Iterator[Chunk]:
        return self.recording(Script()).chunks

    def _aid_paths(self, name: str) -> list[Path]:
        paths = (self.folder / (name + suffix) for suffix in dict.fromkeys(AID_SUFFIXES.values()))
        return [path for path in paths if path.is_file()]
