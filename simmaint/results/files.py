"""Atomic writing: a file holds either its old content or all of the new."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from simmaint.errors import ModelError

PathLike = str | os.PathLike[str]


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> Path:
    """Write beside the target, flush to disk, and only then take its name."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise ModelError(f"{path}: cannot be written; it exists and is not an ordinary file")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("w", encoding=encoding, newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise ModelError(f"{path}: cannot be written ({error.strerror}); nothing was changed") from error
    finally:
        with suppress(OSError):
            draft.unlink()
    return target
