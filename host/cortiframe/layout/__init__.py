"""Where the electrodes lie: from a `--layout` text, a file's positions or standard names."""

from cortiframe.layout.geometry import Layout
from cortiframe.layout.specs import layout_of, parse_layout

__all__ = ["Layout", "layout_of", "parse_layout"]
