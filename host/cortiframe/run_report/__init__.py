"""The morning after: what a run did, from its recording alone. See docs/report.md."""

from cortiframe.run_report._report_run import report_run

__all__ = ["report_run"]
