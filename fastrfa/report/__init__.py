"""Plots and the HTML report. Nothing here loads matplotlib or jinja2 until it draws."""
