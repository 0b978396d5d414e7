"""Record the public names and the command's options, which later releases must keep.

    python scripts/list_public_names.py tests/released/COMMIT

This writes names.txt and flags.txt into that new folder, where the tests find them.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from astropy_ttu2.cli import main

PARTS = [
    "units",
    "models",
    "tables",
    "fitting",
    "dust",
    "fast",
    "grains",
    "transfer",
    "spectra",
    "plot",
    "paper",
    "cli",
]
COMMANDS = [
    "list",
    "lookup",
    "info",
    "fit",
    "compare",
    "sample",
    "export",
    "grains",
    "slab",
    "reproduce",
]


def arguments(found: Any) -> Iterator[str]:
    """The public arguments. A keyword-only one begins with *, and one with a default ends in =."""
    found = getattr(found, "py_func", found)
    if not callable(found) or (isinstance(found, type) and issubclass(found, Warning)):
        return
    for name, given in inspect.signature(found).parameters.items():
        is_variable = given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD)
        start = "*" if given.kind == given.KEYWORD_ONLY else ""
        # A private argument that can be given by position fixes the positions of those after it.
        if name != "self" and not (start and name.startswith("_")) and not is_variable:
            yield start + name + ("" if given.default is given.empty else "=")


def members(cls: type) -> list[str]:
    """The public attributes that this package, and not astropy, gives to a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("astropy_ttu2")]
    foreign = {name for base in cls.__mro__ if base not in ours for name in vars(base)}
    names = {name for base in ours for name in vars(base)} - foreign
    return sorted(name for name in names if not name.startswith("_"))


def names() -> Iterator[str]:
    described = set()
    for module in ["astropy_ttu2", *(f"astropy_ttu2.{part}" for part in PARTS)]:
        for name in importlib.import_module(module).__all__:
            found = getattr(importlib.import_module(module), name)
            if id(found) in described:  # A second name for the same thing.
                yield f"{module}:{name}"
                continue
            described.add(id(found))
            yield " ".join([f"{module}:{name}", *arguments(found)])
            for member in members(found) if isinstance(found, type) else ():
                method = getattr(found, member)
                words = arguments(method) if inspect.isroutine(method) else ()
                yield " ".join([f"{module}:{name}.{member}", *words])


def flags() -> Iterator[str]:
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        headings = re.findall(r"(?m)^  (-\S.*?)(?:  |$)", text.getvalue())
        found = re.findall(r"(?:^|, )(--?\w[\w-]*)", ", ".join(headings))
        yield " ".join([command, *dict.fromkeys(found)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder to make")
    folder = parser.parse_args().folder
    texts = {"names.txt": list(names()), "flags.txt": list(flags())}
    folder.mkdir()
    for file, lines in texts.items():
        (folder / file).write_text("\n".join(lines) + "\n")
