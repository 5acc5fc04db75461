"""The command ``topomatch``: its signals and exit codes. The work is in ``commands``."""

import argparse
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Any

from topomatch.cli.arguments import make_parser
from topomatch.cli.console import Console, make_console
from topomatch.compute.threads import core_count, tune_process
from topomatch.compute.torch_process import torch_process
from topomatch.errors import TopoMatchError, TopoMatchWarning
from topomatch_exchange.warning import HUMAN

FAILED, INTERRUPTED = 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    return _run(make_parser().parse_args(arguments))


def _run(options: argparse.Namespace) -> int:
    console = make_console(options.progress)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # being terminated tidies up as Ctrl-C does
    console.finish_early.clear()

    def on_ctrl_c(*_: object) -> None:
        if not console.can_finish_early or console.finish_early.is_set():
            raise KeyboardInterrupt
        console.finish_early.set()

    usual = signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        commands = import_module(f"topomatch.cli.commands.{options.group}")
        with _warnings_to(console, options):
            message = getattr(commands, f"run_{options.command.replace('-', '_')}")(options, console)
        console.done(message)
    except TopoMatchError as error:
        console.error(str(error))
        return FAILED
    except MemoryError:
        console.error("Out of memory. Close other programs, or decimate a copy of the larger mesh.")
        return FAILED
    except KeyboardInterrupt:
        console.error("Stopped.")
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGINT, usual)
    return 0


@contextmanager
def _warnings_to(console: Console, options: argparse.Namespace) -> Iterator[None]:
    """Show each ``TopoMatchWarning`` on the console, with the files' names. Other warnings go their usual way."""
    a, b = (getattr(getattr(options, role, None), "name", "") for role in ("source", "target"))
    a = HUMAN if options.command == "human" else a
    with warnings.catch_warnings():
        warnings.simplefilter("always", TopoMatchWarning)
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if isinstance(message, TopoMatchWarning):
                console.warning(message.record.named(a, b))
            else:
                usual(message, category, *where, **more)

        warnings.showwarning = show
        yield


def run_and_exit() -> None:
    """The command's entry point. It skips tearing down torch, which takes a tenth of a match."""
    tune_process()
    options = make_parser().parse_args()
    brief = (options.command == "match" or getattr(options, "job", None)) and options.quality in ("draft", "standard")
    with torch_process() if brief and core_count() > 1 else nullcontext():
        code = _run(options)
    sys.stdout.flush()
    sys.stderr.flush()
    if "multiprocessing.resource_tracker" in sys.modules or "distributed" in sys.modules:
        sys.exit(code)
    os._exit(code)
