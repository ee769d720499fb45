"""Tells the files that assortopt wrote in a folder from the user's, whatever their names."""

import json
import logging
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from assortopt.errors import InputError, some
from assortopt.files.writing import write_atomically
from assortopt.runs.manifest import FORMAT_1_DERIVED, MANIFEST, digest, read_manifest

log = logging.getLogger("assortopt")

PRIVATE = ".assortopt"
RECORD = f"{PRIVATE}/derived.json"  # the digests that each derived file has had since the run was stored
# Ends each Markdown table. These may be in version control with no manifest beside them.
SIGNATURE = "<!-- Written by assortopt report. -->"


class Ownership:
    """What the manifest and the record of derived files say at one moment."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.record = _read_record(folder / RECORD)

    def names(self) -> list[str]:
        """The files that belong to the stored run, with the manifest last."""
        if self.manifest is None:
            return []
        names = dict.fromkeys([*self._derived_names(), *self.manifest.files, MANIFEST])
        return [name for name in names if (self.folder / name).is_file()]

    def refuse_clashes(self, wanted: Iterable[str]) -> None:
        """Stop if one of the wanted names is taken by a file of the user's."""
        owned = self.names()
        present = [name for name in wanted if (self.folder / name).exists()]
        if clashes := [name for name in present if name not in owned and not self._is_signed(name)]:
            raise InputError(
                f"{self.folder} holds {some(clashes)}, which no run stored there wrote, and this one would "
                "overwrite. Move that away, or choose another folder with --out."
            )

    def set_aside_changed(self, names: Iterable[str]) -> None:
        """Save the files among these that are not as assortopt left them, such as a workbook with notes."""
        changed = [name for name in names if (self.folder / name).exists() and not self.is_as_written(name)]
        if not changed:
            return
        places = (self.folder / PRIVATE / "kept" / str(number) for number in count(1))
        kept = next(place for place in places if not place.exists())
        for name in changed:
            (kept / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).replace(kept / name)
        log.warning(f"Not as assortopt wrote it, and so kept in {kept}: {some(changed)}.")

    def note_derived(self, files: Mapping[str, bytes]) -> None:
        """Record these files before they are written, so that both old and new content are known as ours."""
        for name, content in files.items():
            known = self.record.setdefault(name, [])
            if digest(content) not in known:
                known.append(digest(content))
        write_atomically(self.folder / RECORD, json.dumps(self.record).encode())

    def is_as_written(self, name: str) -> bool:
        """Whether the file has a content that assortopt gave it."""
        path = self.folder / name
        if name == MANIFEST or self._is_signed(name):
            return True
        if self.manifest is None or not path.is_file():
            return False
        known = [self.manifest.files[name]] if name in self.manifest.files else self.record.get(name)
        if known is None:
            return self.manifest.format_version == 1 and name in self._derived_names()
        return digest(path.read_bytes()) in known

    def _derived_names(self) -> list[str]:
        if self.manifest is None or self.manifest.results_key is None:
            return []
        if self.manifest.format_version == 1:
            return [*FORMAT_1_DERIVED[self.manifest.study], *self.record]
        # A folder that was copied without its hidden files has no record.
        return list(self.record or self.manifest.kind.derived)

    def _is_signed(self, name: str) -> bool:
        path = self.folder / name
        return (
            path.suffix == ".md"
            and path.is_file()
            and path.read_bytes().rstrip().endswith(SIGNATURE.encode())
        )


def _read_record(path: Path) -> dict[str, list[str]]:
    """Empty if it is missing or damaged, which only makes more files count as the user's."""
    try:
        record = {name: list(digests) for name, digests in json.loads(path.read_bytes()).items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}
    return {name: known for name, known in record.items() if not Path(name).anchor and ".." not in name}
