"""A benchmark's output folder: each episode's result (a piece), saved as it ends, and the reports."""

import json
import shutil
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from vpp_benchmark.case import Case, digest
from vpp_benchmark.provenance import source_fingerprint
from vpp_benchmark.runner import EpisodeResult
from vpp_env.data.context import OTHER_CONTEXT, context_fingerprint
from vpp_env.errors import InputError
from vpp_env.files import write_atomically
from vpp_env.settings import Settings, load_settings
from vpp_env.settings.loading import as_stored

FORMAT_VERSION = 1
MANIFEST = "benchmark.json"
PRODUCTS = ("results.csv", "report.html", "summary.md", "summary.tex")


def unused_folder() -> Path:
    """Return a path under runs/ that does not exist yet."""
    name = time.strftime("%Y%m%d-%H%M%S")
    candidates = (Path("runs", name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(path for path in candidates if not path.exists())


def publish(folder: Path, products: Mapping[str, str]) -> Path | None:
    """Write files by name. If that changes any, first copy the old ones to a new folder, and return it."""
    present = [name for name in products if (folder / name).exists()]
    kept = None
    if any((folder / name).read_bytes() != products[name].encode() for name in present):
        candidates = (folder / "earlier" / str(number) for number in count(1))
        kept = next(path for path in candidates if not path.exists())
        kept.mkdir(parents=True)
        for name in present:
            shutil.copy2(folder / name, kept)
    for name, text in products.items():
        write_atomically(folder / name, text)
    return kept


def settings_of_results(folder: Path | None) -> Settings | None:
    """Return the settings of the results in a folder, if there are any."""
    if folder is None:
        return None
    try:
        return load_settings(as_stored(json.loads((folder / MANIFEST).read_bytes())["settings"]))
    except (OSError, ValueError, KeyError, TypeError):
        return None  # `ResultFolder` says what is wrong with it.


class ResultFolder:
    """An output folder. It is refused up front if its contents would be overwritten or mixed with others."""

    def __init__(self, path: Path, case: Case, resume: bool) -> None:
        self.path = path
        self.pieces_from_other_code = 0
        self._case, self.key = case, case.key
        """The case key that results are saved under. A resumed folder keeps its original key."""
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file; the results need a folder")
        if not any((path / name).exists() for name in (MANIFEST, "pieces", *PRODUCTS)):
            return
        if not resume:
            raise InputError(
                f"{path} already holds results; add to them with --resume, or choose another --out"
            )
        self._check_manifest()

    def open(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        if not (self.path / MANIFEST).exists():
            manifest = {"format_version": FORMAT_VERSION, "key": self.key, **self._identity()}
            manifest["data_context"] = context_fingerprint(self._case.dataset)
            write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=2) + "\n")
        (self.path / "pieces").mkdir(exist_ok=True)

    def load(self, key: str) -> EpisodeResult | None:
        path = self._piece(key)
        if not path.exists():
            return None
        try:
            saved = json.loads(path.read_bytes())
            if saved["checksum"] != digest(key, saved["outcome"]):
                raise ValueError("its checksum differs")
            self.pieces_from_other_code += saved["source"] != source_fingerprint()
            return EpisodeResult(**saved["outcome"])
        except (ValueError, KeyError, TypeError):
            warnings.warn(f"{path} is damaged, so that episode is played again", stacklevel=2)
            return None

    def save(self, key: str, outcome: EpisodeResult) -> None:
        values = asdict(outcome)
        saved = {"checksum": digest(key, values), "source": source_fingerprint(), "outcome": values}
        write_atomically(self._piece(key), json.dumps(saved, separators=(",", ":")))

    def _piece(self, key: str) -> Path:
        return self.path / "pieces" / f"{key}.json"

    def _identity(self) -> dict[str, object]:
        case = self._case
        return {
            "market": case.market.name,
            "data": case.market.fingerprint(case.dataset),
            "settings": self._as_compared(case.settings),
        }

    def _as_compared(self, settings: Settings) -> dict[str, Any]:
        return settings.model_dump(mode="json", exclude={"data": True, **self._case.market.unused_settings})

    def _check_manifest(self) -> None:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            found, self.key = manifest["format_version"], manifest["key"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise InputError(f"cannot resume in {self.path}: its {MANIFEST} is missing or damaged") from None
        if found != FORMAT_VERSION:
            raise InputError(f"{self.path} has format version {found}; this release reads {FORMAT_VERSION}")
        # Settings that were added since the folder was written count with their defaults.
        with suppress(InputError):
            manifest["settings"] = self._as_compared(load_settings(as_stored(manifest.get("settings") or {})))
        if changed := " and ".join(k for k, value in self._identity().items() if manifest.get(k) != value):
            raise InputError(
                f"cannot resume in {self.path}: its results differ in {changed}; "
                "give the options that made it, or choose another --out"
            )
        if manifest.get("data_context") not in (None, context_fingerprint(self._case.dataset)):
            raise InputError(f"cannot resume in {self.path}: {OTHER_CONTEXT}; choose another --out")
