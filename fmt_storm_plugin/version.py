"""The version of the package."""

from functools import cache
from pathlib import Path

__version__ = "0.2.0"


@cache
def _digest() -> str:
    from hashlib import blake2b

    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return blake2b(b"".join(sources), digest_size=4).hexdigest()


def fingerprint() -> str:
    """The version with a digest of the sources, since two installs from git can share a number."""
    return f"{__version__}+{_digest()}"
