"""Run the benchmarks, and write what they measure into docs/results and the README."""

import argparse
import logging
import multiprocessing
import sys
import tempfile
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib import import_module
from pathlib import Path

import common

# Each file lists its benchmarks as it is imported.
for path in sorted(Path(__file__).parent.glob("*.py")):
    if path.stem != "run":
        import_module(path.stem)


def chosen(words):
    """The benchmarks that have one of these names, or are in such a file, or are of that kind."""
    known_as = {
        name: {name, function.__module__, "timed" if function.is_timed else "untimed"}
        for name, function in common.BENCHMARKS.items()
    }
    if unknown := set(words).difference(*known_as.values()):
        raise SystemExit(f"There is no benchmark {min(unknown)}. --help lists them.")
    return [name for name in known_as if not words or known_as[name] & set(words)]


def measure(name, data):
    warnings.simplefilter("ignore", UserWarning)
    logging.disable(logging.WARNING)
    return common.timed(lambda: list(common.BENCHMARKS[name](data)))


def finished(names, data):
    """Yield each benchmark's name and job. The timed ones come last, and run one at a time."""
    for is_timed, workers in ((False, None), (True, 1)):
        with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
            jobs = {
                pool.submit(measure, name, data): name
                for name in names
                if common.BENCHMARKS[name].is_timed == is_timed
            }
            yield from ((jobs[job], job) for job in as_completed(jobs))


def run(names, data, writes):
    started, failed = time.perf_counter(), []
    for name, job in finished(names, data):
        try:
            taken, results = job.result()
            print(f"\n== {name}, in {taken:.0f} s", flush=True)
            for place, result in results:
                text = common.as_text(result, f"{name} --long" if data.long else name)
                print(f"{place}: {text if isinstance(text, str) else 'a picture'}", flush=True)
                if writes:
                    common.write(place, text)
        except Exception:  # one failure must not cost the others' minutes
            traceback.print_exc()
            failed.append(name)
    print(f"\nDone in {time.perf_counter() - started:.0f} s.")
    return f"Failed: {' '.join(failed)}" if failed else 0


if __name__ == "__main__":
    listed = (
        f"  {name:20}{function.__module__:13}{'timed' * function.is_timed}"
        for name, function in common.BENCHMARKS.items()
    )
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(["benchmarks, and their files:", *listed]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "data", type=Path, help="it holds campaigns/, m50t/, fade/, spectra/ and ageing/p45b/"
    )
    parser.add_argument("names", nargs="*", help="benchmarks, files, timed or untimed; else all")
    parser.add_argument("--long", action="store_true", help="more cells and larger inputs")
    parser.add_argument("--print", action="store_true", help="only print, and write nothing")
    parser.add_argument("--keep", type=Path, help="keep the fits here, and use those that are here")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        (scratch := given.keep or Path(temporary)).mkdir(parents=True, exist_ok=True)
        data = common.Data(given.data.resolve(), scratch.resolve(), given.long)
        sys.exit(run(chosen(given.names), data, writes=not given.print))
