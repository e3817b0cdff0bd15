"""Run EPA SWMM on an input file, with its own settings or converged, and keep what the comparison needs."""

import contextlib
import math
import re
import shutil
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from swmm.toolkit import output, solver
from swmm.toolkit.shared_enum import ElementType, LinkAttribute, NodeAttribute, Time

FLOW_UNITS = [0.3048**3, 6.30902e-5, 0.0438126, 1.0, 1e-3, 1 / 86.4]  # in m3/s, in the order of SWMM's codes


@dataclass
class Reference:
    """In SI. The series are by name, at `time`."""

    time: np.ndarray
    flow: dict
    depth: dict
    inflow: dict
    quality: dict
    entered: float
    outflow: float
    flooded: float
    continuity: float  # SWMM's own error, in per cent
    seconds: float


def converged(routing_step):
    return {
        "ROUTING_STEP": routing_step,
        "MINIMUM_STEP": min(routing_step, 0.1),
        "WET_STEP": "0:00:05",
        "DRY_STEP": "0:01:00",
        "LENGTHENING_STEP": 0,
        "HEAD_TOLERANCE": 1e-6,
        "MAX_TRIALS": 20,
        "SKIP_STEADY_STATE": "NO",
    }


def run_swmm(path, step, options=None, until=math.inf):
    """Report every `step` seconds, from the start, on one thread. It runs in a copy of the file's folder."""
    path = Path(path).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(path.parent, folder, copy_function=shutil.copyfile, ignore=_models, dirs_exist_ok=True)
        Path(folder).chmod(0o700)
        files = [str(Path(folder, f"run.{kind}")) for kind in ("inp", "rpt", "out")]
        Path(files[0]).write_text(_reporting(path.read_text("latin-1"), step, options or {}), "latin-1")
        began = time.process_time()
        try:
            solver.swmm_open(*files)
            solver.swmm_start(True)
            reached = 0.0
            while reached < until:
                reached = 86400 * solver.swmm_stride(math.ceil(min(86400, until - reached))) or until
            totals = solver.system_get_routing_totals()
            solver.swmm_end()
        except Exception as error:
            solver.swmm_close()
            raise RuntimeError(Path(files[1]).read_text("latin-1")) from error
        solver.swmm_close()
        return _read(files[2], step, totals, time.process_time() - began)


def _models(folder, names):
    return [name for name in names if name.lower().endswith(".inp")]


def _reporting(text, step, options):
    """The same file with these options. It reports all nodes and links, and saves no side files."""
    clock = f"{int(step // 3600)}:{int(step % 3600 // 60):02}:{int(step % 60):02}"
    options = {"REPORT_STEP": clock, "THREADS": 1, **options}
    text = re.sub(rf"(?im)^[ \t]*({'|'.join(options)}|REPORT_START_\w+|SAVE)[ \t].*$", "", text.rstrip("\x1a"))
    text = re.sub(r"(?ims)^\[REPORT\].*?(?=^\[|\Z)", "", text)
    text = re.sub(r"(?ims)^\[LID_USAGE\].*?(?=^\[|\Z)", lambda found: re.sub(r'"[^"]*"', "*", found[0]), text)
    lines = ["[REPORT]", "NODES ALL", "LINKS ALL", "[OPTIONS]", *(f"{name} {value}" for name, value in options.items())]
    return "\n".join([text, *lines, ""])


def _read(path, step, totals, seconds):
    handle = output.init()
    output.open(handle, path)
    code = output.get_units(handle)[1]
    flow, length = FLOW_UNITS[code], 0.3048 if code < 3 else 1.0
    _, nodes, links, _, pollutants = output.get_proj_size(handle)
    periods = output.get_times(handle, Time.NUM_PERIODS)

    def table(kind, count, read, attribute, unit):
        names = [output.get_elem_name(handle, kind, k) for k in range(count)]
        rows = np.array([read(handle, period, attribute) for period in range(periods)]) if count else np.empty((0, 0))
        return dict(zip(names, rows.T * unit, strict=True))

    def of_nodes(attribute, unit):
        return table(ElementType.NODE, nodes, output.get_node_attribute, attribute, unit)

    reference = Reference(
        step * np.arange(1.0, periods + 1),
        table(ElementType.LINK, links, output.get_link_attribute, LinkAttribute.FLOW_RATE, flow),
        of_nodes(NodeAttribute.INVERT_DEPTH, length),
        of_nodes(NodeAttribute.TOTAL_INFLOW, flow),
        of_nodes(NodeAttribute.POLLUT_CONC_0, 1e-3) if pollutants else {},
        (totals.dwInflow + totals.wwInflow + totals.gwInflow + totals.iiInflow + totals.exInflow) * length**3,
        totals.outflow * length**3,
        totals.flooding * length**3,
        totals.pctError,
        seconds,
    )
    output.close(handle)
    return reference


def efficiency(ours, theirs):
    """Nash and Sutcliffe's."""
    return 1 - np.sum((ours - theirs) ** 2) / max(np.sum((theirs - theirs.mean()) ** 2), 1e-30)
