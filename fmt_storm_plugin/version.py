"""The version of the package."""

__version__ = "0.4.0"
_digests: list[str] = []


def fingerprint() -> str:
    """The version with a digest of the sources, since two installs from git can share a number."""
    if not _digests:  # this module loads before the command handles Ctrl-C, so its imports wait
        from hashlib import blake2b
        from pathlib import Path

        sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
        _digests.append(blake2b(b"".join(sources), digest_size=4).hexdigest())
    return f"{__version__}+{_digests[0]}"
