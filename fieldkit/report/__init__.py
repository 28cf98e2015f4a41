"""Figures, and the page that holds them."""

from fieldkit.report.writing import write_report

__all__ = ["write_report"]
