"""`PhaseTable.read` and `PhaseTable.write`, in astropy's unified I/O registry."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from functools import partial
from typing import Any

from astropy.io import registry

from .._formats import (
    READERS,
    Readable,
    detect_format,
    expecting_phase_function,
    read_contents,
    writer_name,
)
from .._lib import BAD_INPUT, PathLike, check_writable
from .._sheets import MAX_BYTES, Source
from ._export import WRITERS as _WRITERS
from ._skirt import write_skirt

WRITERS: dict[str, Callable[..., Any]] = {**_WRITERS, "skirt": write_skirt}
#: While it is set, our own formats disown every file, so that a user's format comes first.
_ASKING_OTHERS = ContextVar("asking_others", default=False)
_INTERNAL = ("container", "polarised")  # options that the package sets itself


def _other_format(origin: str, cls: type, path: object, options: dict[str, Any]) -> str | None:
    """The format that a user has registered and that claims this path."""
    if not isinstance(path, str | os.PathLike):
        return None
    with ExitStack() as stack:
        stack.callback(_ASKING_OTHERS.reset, _ASKING_OTHERS.set(True))
        name = os.path.expanduser(path)
        exists = origin == "read" and os.path.isfile(name)
        file = stack.enter_context(open(name, "rb")) if exists else None
        found = registry.identify_format(origin, cls, name, file, [name], options)
    if len(found) > 1:
        raise ValueError(f"{path} could be {' or '.join(found)}; give format=")
    return found[0] if found else None


def _registered(find: Callable[..., Any], format: str | None, cls: type) -> Any:
    """A user's function for the format, or None."""
    try:
        function = find(format, cls) if format else None
    except registry.IORegistryError:
        return None
    return None if hasattr(function, "is_ours") else function


class _Method(registry.UnifiedReadWrite):
    def __init__(self, instance: Any, cls: type) -> None:
        self.table, self.cls, self.__name__ = instance, cls, type(self).__name__.lower()
        super().__init__(instance, cls, self.__name__)

    def __reduce__(self) -> Any:
        return getattr, (self.cls if self.table is None else self.table, self.__name__)


class Read(_Method):
    """Read a file, a TRUST folder, several files on one angle grid, or an astropy Table.

    Every assumption is announced, and so is any column that is left out although it could change
    the result. ``meta["reading"]`` has the plan that was followed.
    A file of polarisation alone is
    read in a list with its partner of total intensity. ``read.list_formats()`` and
    ``read.help(format)`` describe the formats, and `astropy.io.registry` takes more.

    Parameters
    ----------
    path : path, list of paths or `~astropy.table.Table`
        What to read.
    format : str, optional
        A registered one, or one of astropy's for an ordinary table. By default it is detected.
    max_bytes : int
        A file that is larger, after any decompression, is refused. The default is 100 MiB.
    **options
        ``wavelength`` labels a measurement that has none. The others are needed only where a
        file is ambiguous, and the error names the one to give: ``headings``, ``column``,
        ``value_kind``,
        ``error_column``, ``error_kind``, ``angle_column``, ``angle_kind``, ``angle_unit``,
        ``wavelength_column``, ``wavelength_unit``, ``repeats``, ``decimal``, ``block``,
        ``hdu``, ``sheet``, ``row``, ``legendre_factor`` and ``gas_to_dust``.

    Notes
    -----
    """

    def __call__(
        self,
        path: Readable,
        format: str | None = None,
        *,
        max_bytes: int = MAX_BYTES,
        **options: Any,
    ) -> Any:
        format = format or _other_format("read", self.cls, path, options)
        if _registered(registry.get_reader, format, self.cls):
            return registry.read(self.cls, path, format=format, **options)
        with expecting_phase_function(path, **options):
            found = read_contents(path, format, max_bytes, options)
        return self.cls._from_file(*found)  # type: ignore[attr-defined]


class Write(_Method):
    """Write the table. The file appears whole or not at all.

    Parameters
    ----------
    path : path
        Where to write.
    format : str, optional
        By default chosen by the ending: ``.ecsv``, ``.inp`` or ``.leg``. ECSV keeps everything.
    overwrite : bool
        Whether an existing file may be replaced.
    **options
        Those of the format's own function, such as `write_radmc3d`.

    Notes
    -----
    """

    def __init__(self, instance: Any, cls: type) -> None:
        super().__init__(instance, cls)
        self.__signature__ = inspect.signature(self._write)

    def __call__(self, *args: Any, **options: Any) -> None:
        if self.table is None:  # On the class it takes the table first, as any method does.
            Write(args[0], self.cls)(*args[1:], **options)
        else:
            self._write(*args, **options)

    def _write(
        self, path: PathLike, format: str | None = None, overwrite: bool = False, **options: Any
    ) -> None:
        format = format or _other_format("write", self.cls, path, options)
        if writer := _registered(registry.get_writer, format, self.cls):
            check_writable(path, overwrite)
            takes = any(
                p.name == "overwrite" or p.kind == p.VAR_KEYWORD
                for p in inspect.signature(writer).parameters.values()
            )
            writer(
                self.table, path, **options, **{"overwrite": True} if takes and overwrite else {}
            )
        else:
            name = writer_name(path, format, WRITERS)
            WRITERS[name](self.table, path, overwrite=overwrite, **options)


def _ours(function: Callable[..., Any], doc: str | None, **keywords: Any) -> Any:
    bound: Any = partial(function, **keywords)
    bound.__doc__, bound.is_ours = doc, True
    return bound


def _identify(name: str, cls: type, origin: str, path: Any, *_: Any, **__: Any) -> bool:
    """For callers of the registry itself. `Read` detects once, and not once for each format."""
    if _ASKING_OTHERS.get() or path is None or _other_format(origin, cls, path, {}):
        return False
    try:
        if origin == "write":
            return writer_name(path, None, WRITERS) == name
        return (detect_format(Source(path)) if os.path.isfile(path) else "trust") == name
    except (*BAD_INPUT, OSError):
        return False


def _read(cls: type, path: Any, **options: Any) -> Any:
    # The registry hands on the file that it opened to identify it.
    return Read(None, cls)(
        getattr(path, "name", path) if hasattr(path, "read") else path, **options
    )


def register_formats(cls: type) -> None:
    with registry.delay_doc_updates(cls):
        for name in {*READERS, *WRITERS}:
            registry.register_identifier(name, cls, partial(_identify, name, cls))
        for name, module in READERS.items():
            options = ", ".join(x for x in module.OPTIONS if x not in _INTERNAL) or "none"
            doc = f"{(module.__doc__ or name).strip()}\n\nOptions: {options}."
            registry.register_reader(name, cls, _ours(partial(_read, cls), doc, format=name))
        for name, writer in WRITERS.items():
            registry.register_writer(name, cls, _ours(writer, writer.__doc__))
