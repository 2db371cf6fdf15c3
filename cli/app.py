"""The `vpp` command line."""

import argparse
import gc
import importlib
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib.metadata import version

from vpp_benchmark.parallel import ONE_THREAD

COMMANDS = {
    "train": "train a policy, then benchmark it on the test days",
    "evaluate": "benchmark policies, bid sheets and baselines",
    "suite": "train and score bidders on the named tasks, over a whole test year",
    "paper": "run the paper's study",
    "download": "fetch years of German or Belgian data, with settings",
    "init": "write a settings file to start from",
    "check": "check settings and data, and say what was read",
    "series": "show how a file of series is read",
    "bid": "write a day's bids, or give the next intraday trade",
    "export-episodes": "save a contender's episodes as a Minari dataset",
}
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> None:
    """Run one command. An expected error is printed to stderr without a traceback, with exit status 1."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(list(sys.argv[1:] if argv is None else argv), owns_process=argv is None)
    except KeyboardInterrupt as interrupt:
        _report("interrupted", interrupt)
        raise SystemExit(INTERRUPTED) from None


def _run(words: list[str], owns_process: bool) -> None:
    from vpp_env.console import never_fail_on_encoding
    from vpp_env.errors import VPPError

    never_fail_on_encoding()
    parser = argparse.ArgumentParser(prog="vpp", description="Bid a virtual power plant into its markets.")
    parser.add_argument("--version", action="version", version=version("vpp-env"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, allow_abbrev=False)
        if words[:1] == [name]:  # Import only the chosen command's module.
            with _quick_imports() if owns_process else nullcontext():
                module = importlib.import_module(f"vpp_cli.{name.replace('-', '_')}")
            command.description = module.__doc__
            command.set_defaults(run=module.run, command_line=shlex.join(["vpp", *words]))
            module.add_arguments(command)
    arguments = parser.parse_args(words)
    try:
        arguments.run(arguments)
    except BrokenPipeError:  # The reader closed the pipe, as `head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
    except (VPPError, OSError) as error:
        _report(f"error: {error}", error)
        raise SystemExit(1) from None


@contextmanager
def _quick_imports() -> Iterator[None]:
    """Shorten the imports, which take most of a short command's time. This affects the whole process."""
    from pyomo.common.dependencies import DeferredImportCallbackFinder

    # With this hook, Pyomo imports most of SciPy as soon as Numba asks for its version. Without the hook,
    # Pyomo still imports whatever it uses.
    sys.meta_path[:] = [each for each in sys.meta_path if not isinstance(each, DeferredImportCallbackFinder)]
    gc.disable()  # Imports make many objects that live to the end, and next to no garbage.
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _report(message: str, cause: BaseException) -> None:
    print(f"vpp: {message}", *getattr(cause, "__notes__", ()), sep="\n", file=sys.stderr)


def _show_warning(message: Warning | str, *_source: object, **_named: object) -> None:
    print(f"vpp: warning: {message}", file=sys.stderr)
