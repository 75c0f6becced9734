"""Summaries, figures and the HTML report. All of them read only the result."""
