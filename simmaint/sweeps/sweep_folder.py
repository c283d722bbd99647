"""A sweep's output folder: a manifest, and one file for each finished point, each written atomically."""

import hashlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simmaint.errors import ModelError, shown
from simmaint.results.codec import encode
from simmaint.results.files import PathLike, write_text

FORMAT = 1
_MANIFEST = "sweep.json"

Parameters = dict[str, int | float | str | None]  # one point of the grid
Record = dict[str, Any]  # as JSON holds it


def point_key(parameters: Parameters) -> str:
    """The same for 2 and 2.0, and for any order of the names."""
    plain = {name: int(v) if isinstance(v, float) and v.is_integer() else v for name, v in encode(parameters).items()}
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:20]


class SweepFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        self.manifest = self._read(self.path / _MANIFEST) if (self.path / _MANIFEST).is_file() else None

    def _read(self, file: Path) -> Record:
        try:
            content = json.loads(file.read_text(encoding="utf-8"))
            version = content["format"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ModelError(f"{file}: cannot be read ({error}); delete the file to compute it again") from None
        if version != FORMAT:
            raise ModelError(f"{file}: format is {shown(version)}; this simmaint reads format {FORMAT}, so upgrade it")
        return dict(content)

    def open(self, identity: Record, first: Parameters, fingerprint: Callable[[Parameters], str]) -> dict[str, Record]:
        """The finished points by key. Starts a new folder, and refuses one that holds anything else.

        Of sweeps that start together, one writes the manifest. Its `first` point tells the others whose study it is.
        """
        identity = encode(identity)
        if self.manifest is None:
            start = {"parameters": encode(first), "fingerprint": fingerprint(first)}
            self._start(identity | {"first": start})
            self.manifest = self._read(self.path / _MANIFEST)
        start = self.manifest.get("first", {})
        for name, value in identity.items():
            if self.manifest.get(name) != value:
                raise self._foreign(f"its {name} is {shown(self.manifest.get(name))}, not {shown(value)}")
        points = {file.stem.removeprefix("point-"): self._read(file) for file in sorted(self.path.glob("point-*.json"))}
        finished = {key: point for key, point in points.items() if point["error"] is None}
        is_built = bool(re.fullmatch("[0-9a-f]+", start.get("fingerprint", "")))
        is_built &= bool(finished) or not points  # a study that only ever failed may have been mended
        for point in [*finished.values(), *[start] * is_built]:
            if fingerprint(point["parameters"]) != point["fingerprint"]:
                raise self._foreign(f"its point {point['parameters']} was computed for a different study")
        return finished

    def _start(self, identity: Record) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            strangers = [file.name for file in self.path.iterdir() if not file.name.startswith(".")]
        except OSError as error:
            raise ModelError(f"{self.path}: cannot be used as an output folder ({error.strerror})") from error
        if strangers and _MANIFEST not in strangers:
            raise self._foreign(f"it holds {shown(strangers[0])} and no {_MANIFEST}")
        write_text(self.path / _MANIFEST, json.dumps({"format": FORMAT} | identity, indent=1), replacing=False)

    def _foreign(self, reason: str) -> ModelError:
        return ModelError(f"{self.path}: belongs to other work ({reason}); choose a new folder")

    def store(self, point: Record) -> None:
        text = json.dumps({"format": FORMAT} | point, allow_nan=False)
        write_text(self.path / f"point-{point_key(point['parameters'])}.json", text)
