"""What electric cars' batteries are worth on the electricity market. docs/python.md lists these names."""

from evengine.api import load, run
from evengine.cars import Batteries, Cars, CarSource, Events, Population
from evengine.comparison import Comparison
from evengine.context import Context
from evengine.errors import EvengineError, InputError, check_choice, check_range
from evengine.executor import ChunkSettings, Executor, available_threads
from evengine.fleets import silhouette
from evengine.hookspecs import hookimpl
from evengine.inputs import check_size
from evengine.planning.history import History, Scenario
from evengine.problem import Problem
from evengine.profiles import Profiles
from evengine.registry import component
from evengine.result import Result
from evengine.series import Series
from evengine.sharing import CostGame, Shares
from evengine.timeline import Timeline

__all__ = [
    "Batteries",
    "CarSource",
    "Cars",
    "ChunkSettings",
    "Comparison",
    "Context",
    "CostGame",
    "EvengineError",
    "Events",
    "Executor",
    "History",
    "InputError",
    "Population",
    "Problem",
    "Profiles",
    "Result",
    "Scenario",
    "Series",
    "Shares",
    "Timeline",
    "available_threads",
    "check_choice",
    "check_range",
    "check_size",
    "component",
    "hookimpl",
    "load",
    "run",
    "silhouette",
]
