"""Read one column of large synthetic files, beside pandas when it is told each file's form.

Each reader runs in a fresh process, whose peak memory includes Python and the imports. `--large` adds two files of
134 MB, and `--only WORD` takes the files that have this word in their names.
"""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from measuring import Table, in_fresh_process, timed

ISO = "%Y-%m-%d %H:%M:%S"
FORMS = {  # the rows, the form of the dates, the separator, the decimal mark and the columns of values
    "ISO dates, commas": (1_000_000, ISO, ",", ".", 1),
    "day first, decimal commas": (1_000_000, "%d.%m.%Y %H:%M:%S", ";", ",", 1),
    "month first, AM and PM, 10 columns": (1_000_000, "%m/%d/%Y %I:%M:%S %p", "\t", ".", 10),
}
LARGE = {"large, 4.9 million rows": (4_900_000, ISO, ",", ".", 1), "large, 20 columns": (800_000, ISO, ",", ".", 20)}
STEP = 5  # s
WIDTHS = (400, 1600, 6400)


def flows(rows):
    return np.random.default_rng(0).uniform(0, 2000, rows).round(2)


def write(path, rows, form, separator, decimal, width):
    days = np.datetime64("2024-05-01", "s") + np.arange(0, rows * STEP, 86400)
    clocks = days[0] + np.arange(0, 86400, STEP)
    day_form, clock_form = form.split(" ", 1)
    clocks = [clock.strftime(clock_form) for clock in clocks.tolist()]
    dates = (f"{day} {clock}" for day in (day.strftime(day_form) for day in days.tolist()) for clock in clocks)
    with path.open("w") as file:
        print("time", *(f"flow {k}" for k in range(width)), sep=separator, file=file)
        for date, flow in zip(dates, flows(rows).tolist(), strict=False):
            file.write(date + f"{separator}{flow}".replace(".", decimal) * width + "\n")


def peak_megabytes():
    """Linux's own figure, since that of `resource` is handed down from the parent process."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def ours(path, rows, *_):
    from acausal import read_series

    seconds, series = timed(lambda: read_series(path, "flow 0"))
    peak = peak_megabytes()
    assert np.array_equal(series.values, flows(rows)) and np.array_equal(series.time, STEP * np.arange(rows))
    return seconds, peak


def theirs(path, rows, form, separator, decimal, _):
    import pandas as pd

    def read():
        frame = pd.read_csv(path, sep=separator, decimal=decimal, usecols=["time", "flow 0"])
        return pd.to_datetime(frame["time"], format=form)

    return timed(read)[0], peak_megabytes()


def inspected(path, width):
    from acausal.cli.main import main

    rows = [["time", *(f"c{k}" for k in range(width))], *([str(60 * k)] + ["1.5"] * width for k in range(3))]
    path.write_text("".join(",".join(cells) + "\n" for cells in rows))
    with contextlib.redirect_stdout(io.StringIO()):
        return timed(lambda: main(["inspect", str(path)]))[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "record.csv")
        for name, form in (FORMS | (LARGE if options.large else {})).items():
            if options.only in name:
                write(path, *form)
                (seconds, peak), (beside, its_peak) = (in_fresh_process(read, path, *form) for read in (ours, theirs))
                size = f"{path.stat().st_size / 1e6:.0f}"
                rows.append([name, size, f"{seconds:.2f}", f"{beside:.2f}", f"{peak:.0f}", f"{its_peak:.0f}"])
        print(Table(["format", "MB", "acausal, s", "pandas, s", "acausal, peak MB", "pandas, peak MB"], rows))
        for width in WIDTHS if options.only in "inspect" else ():
            print(f"acausal inspect, {width} columns: {in_fresh_process(inspected, path, width):.1f} s")


if __name__ == "__main__":
    main()
