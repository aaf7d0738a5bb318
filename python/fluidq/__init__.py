"""Simulate a link shared by Generalized Processor Sharing, and lay analytical predictions over the result.

>>> import fluidq
>>> results = fluidq.predict("voice-data", set={"link.load": 0.9}, methods=["markov-exact"])
>>> results.rows[0]["method"]
'markov-exact'

A scenario is the name of a built-in one, the path of a TOML file, or a dict in the shape of that file.
The tasks take these keywords:

set
    Dotted keys of the scenario, each with a value that replaces its own.
seed
    That of all random numbers.
threads
    How many to use, which never changes a result. All cores by default.
methods
    The names of the only analytical methods to use. Those then say why they do not apply.
overlays
    Your own formulas by name, each a function of a `Query` or an `Overlay`, or paths of tables.
progress
    Whether to show it, or a function of the stage and its share that is done. By default, a long run
    shows it in a terminal and in a notebook.
"""

from ._job import FluidqWarning, Overlay
from ._native import VERSION as __version__
from ._native import InputError, Query, example, examples
from ._results import Results
from ._tasks import (
    admit,
    fit,
    generate,
    merge,
    path,
    predict,
    region,
    reproduce,
    run,
    run_shard,
    simulate,
    size,
    stress,
    timeline,
)

__all__ = [
    "FluidqWarning",
    "InputError",
    "Overlay",
    "Query",
    "Results",
    "__version__",
    "admit",
    "example",
    "examples",
    "fit",
    "generate",
    "merge",
    "path",
    "predict",
    "region",
    "reproduce",
    "run",
    "run_shard",
    "simulate",
    "size",
    "stress",
    "timeline",
]
