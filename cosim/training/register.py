"""What a training folder keeps beside its attempts: the links' tokens, and who sat where in a class."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cosim.results.files import check_format, writing
from cosim.results.stored import reading
from cosim.server.hosting import new_token
from scenarios.network.storing import parse_json

TOKENS_FILE, REGISTER_FILE = ".tokens.json", "class.json"
FORMAT_VERSION = 1


class Round(BaseModel):
    """One exercise, taken by the whole class. With `varied`, each desk's seed is one above the last's."""

    seed: int
    varied: bool
    names: dict[int, str]

    def seed_of(self, desk: int) -> int:
        return (self.seed + self.varied * (desk - 1)) % 2**63


class Register(BaseModel):
    """`names` are by desk, and `rounds` by the number of their attempts."""

    format_version: int = FORMAT_VERSION
    launched: str = ""
    """A digest of the scenario that the command last named."""
    names: dict[int, str] = {}
    rounds: dict[int, Round] = {}

    @classmethod
    def read(cls, folder: Path) -> "Register":
        if not (folder / REGISTER_FILE).exists():
            return cls()
        with reading(folder / REGISTER_FILE) as path:
            document = parse_json(path.read_text(encoding="utf-8-sig"), str(path))
            check_format(document, path, FORMAT_VERSION)
            try:
                return cls.model_validate(document)
            except ValidationError as error:
                first = error.errors()[0]
                raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None

    def write(self, folder: Path) -> None:
        write_safely(folder / REGISTER_FILE, self.model_dump_json(indent=2) + "\n")

    def name(self, desk: int, attempt: int) -> str:
        """As it was in that round, so that a later class in the same folder does not inherit the results."""
        return (self.rounds[attempt].names if attempt in self.rounds else {}).get(desk, "")

    def rename(self, names: Mapping[int, str], attempt: int | None, ended: bool) -> None:
        """From the round with this number on. If that has `ended`, it keeps the names that it has."""
        self.names = self.names | dict(names)
        if attempt in self.rounds:
            entry = self.rounds[attempt]
            entry.names = self.names | {desk: name for desk, name in entry.names.items() if name and ended}


def kept_tokens(folder: Path, holders: Sequence[str]) -> dict[str, str]:
    """By holder. They are kept, for the owner's eyes only, so that the links survive a restart."""
    try:
        stored = dict(json.loads((folder / TOKENS_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):
        stored = {}
    tokens = list(stored.values())
    kept = {
        holder: token
        for holder, token in stored.items()
        if isinstance(token, str)
        and re.fullmatch(r"[\w-]{16,}", token, re.ASCII)
        and tokens.count(token) == 1
    }
    if missing := [holder for holder in holders if holder not in kept]:
        kept |= {holder: new_token() for holder in missing}
        write_safely(folder / TOKENS_FILE, json.dumps(kept), 0o600)
    return {holder: kept[holder] for holder in holders}


def write_safely(path: Path, text: str, mode: int = 0o666) -> None:
    """Whole or not at all, and on the disk when this returns."""
    draft = path.with_name(f".{path.name}.part")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
