"""The project's own tables: stations, velocity model and clock log."""

from fieldkit.exchange.tables.clock_log import clock_log_csv, read_clock_log
from fieldkit.exchange.tables.model import model_csv, read_model
from fieldkit.exchange.tables.stations import read_stations, stations_csv

__all__ = ["clock_log_csv", "model_csv", "read_clock_log", "read_model", "read_stations", "stations_csv"]
