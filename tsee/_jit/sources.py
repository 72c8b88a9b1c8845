"""The source text that compiled code is made of.

A kernel has its callees, their constants and their named tuples compiled into it, so it is only
as current as all of them. These are the modules that import `tsee._jit`, and whatever they
import from the package in turn. The text is searched and not parsed, which would slow each import.
"""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_COMPILER = "tsee._jit"
_IMPORT = re.compile(
    r"^[ \t]*(?:from +(tsee[\w.]*|\.[\w.]*) +import +(\([^)]*\)|.*)|import +(tsee[\w.]*))",
    re.MULTILINE,
)


def _imports(module: str, path: Path, text: str) -> Iterator[str]:
    """Every dotted name that the text imports from the package, be it a module or not."""
    home = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for origin, names, whole in _IMPORT.findall(text):
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = f"{home.rsplit('.', dots - 1)[0]}.{origin[dots:]}".rstrip(".")
        yield origin or whole
        yield from (f"{origin}.{name}" for name in re.findall(r"\w+", names))


def kernel_sources() -> dict[str, Path]:
    """The files of the modules that hold or feed kernels, by the modules' names."""
    paths = {
        ".".join(("tsee", *path.relative_to(PACKAGE).with_suffix("").parts)): path
        for path in PACKAGE.rglob("*.py")
        if path.stem.isidentifier()
    }
    paths = {module.removesuffix(".__init__"): path for module, path in paths.items()}
    # The top module imports every model for type checkers, and gives a kernel nothing.
    paths.pop("tsee", None)
    texts = {module: path.read_text(encoding="utf-8") for module, path in paths.items()}
    pending = [name for name, text in texts.items() if _COMPILER in name or _COMPILER in text]
    found = set(pending)
    while pending:
        module = pending.pop()
        new = (set(_imports(module, paths[module], texts[module])) & paths.keys()) - found
        found |= new
        pending += new
    return {module: paths[module] for module in sorted(found)}


def digest(sources: dict[str, Path]) -> str:
    """A hash of some modules' names and present contents."""
    total = hashlib.sha256()
    for module, path in sources.items():
        total.update(module.encode() + hashlib.sha256(path.read_bytes()).digest())
    return total.hexdigest()
