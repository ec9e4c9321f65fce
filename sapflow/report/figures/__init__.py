"""Figures. Each is a `Drawing`, made once and written as SVG or PNG."""
