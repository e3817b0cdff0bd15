"""Read a million synthetic rows in several forms, beside pandas when it is told each file's form."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import acausal as ac

ROWS = 1_000_000
FORMS = {
    "ISO dates, commas": ("%Y-%m-%d %H:%M:%S", ",", ".", 1),
    "day first, decimal commas": ("%d.%m.%Y %H:%M:%S", ";", ",", 1),
    "month first, AM and PM, 10 columns": ("%m/%d/%Y %I:%M:%S %p", "\t", ".", 10),
}


def main() -> None:
    dates = pd.date_range("2024-05-01", periods=ROWS, freq="5s")
    flow = np.random.default_rng(0).uniform(0, 2000, ROWS).round(2)
    print(f"{'CPU seconds':<36}{'MB':>5}{'acausal':>9}{'pandas':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (form, separator, decimal, width) in FORMS.items():
            path = Path(folder, "record.csv")
            frame = pd.DataFrame({"time": dates.strftime(form), **{f"flow {k}": flow for k in range(width)}})
            frame.to_csv(path, sep=separator, decimal=decimal, index=False)
            began = time.process_time()
            series = ac.read_series(path, "flow 0")
            between = time.process_time()
            theirs = pd.read_csv(path, sep=separator, decimal=decimal, usecols=["time", "flow 0"])
            pd.to_datetime(theirs["time"], format=form)
            ended = time.process_time()
            assert np.array_equal(series.values, flow) and np.array_equal(series.time, 5.0 * np.arange(ROWS))
            print(f"{name:<36}{path.stat().st_size / 1e6:>5.0f}{between - began:>9.1f}{ended - between:>8.1f}")


if __name__ == "__main__":
    main()
