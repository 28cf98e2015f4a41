"""Synthetic surveys with their true answers, for the demo, the tests and the benchmarks."""

from fieldkit.simulate.clocks import Clock, Reset
from fieldkit.simulate.radio import Receiver
from fieldkit.simulate.recorder import Take
from fieldkit.simulate.simulation import Simulation, simulate
from fieldkit.simulate.sources import Quake, Swarm
from fieldkit.simulate.survey import IRIOMOTE_SITES, SAMPLE_SURVEY, Site, Survey
from fieldkit.simulate.writing import write_survey

__all__ = [
    "IRIOMOTE_SITES",
    "SAMPLE_SURVEY",
    "Clock",
    "Quake",
    "Receiver",
    "Reset",
    "Simulation",
    "Site",
    "Survey",
    "Swarm",
    "Take",
    "simulate",
    "write_survey",
]
