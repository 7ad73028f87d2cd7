"""The reading options, for callers outside this folder."""

from linksim.channels.files.base.options import ReadOptions

__all__ = ["ReadOptions"]
