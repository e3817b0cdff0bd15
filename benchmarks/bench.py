"""Rya's filters staged by the example client over OPC UA, beside the same rule inside the model.

An argument gives the speed; by default 25 times the clock's, which takes two minutes.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from acausal.models.rya.study import staging_runs

CLIENT = Path(__file__).parents[1] / "examples" / "rya_client.py"


def main(speed: str = "25") -> None:
    command = [sys.executable, "-m", "acausal", "serve", "rya", "--speed", speed, "--port", "0", "--paused"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            address = re.search(r"opc\.tcp://\S+", server.stdout.readline())[0]
            subprocess.run([sys.executable, CLIENT, address], check=True)
        finally:
            server.terminate()
            print(server.communicate()[0].splitlines()[-2])
    (inside,) = staging_runs(3.0, {}, (15.0,)).values()
    level, count = inside["building.south.fork.level"], inside["staging.count"][-1]
    print(f"In the model, it peaks at {level.max():.3f} m, with {count:.0f} open.")


if __name__ == "__main__":
    main(*sys.argv[1:])
