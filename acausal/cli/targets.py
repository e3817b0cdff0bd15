"""What the command can be pointed at."""

from __future__ import annotations

import sys
import sysconfig
import traceback
from collections.abc import Sequence
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import acausal as ac
from acausal.cli.parser import STUDIES
from acausal.errors import ModelError, suggestion
from acausal.language.model import Model
from acausal.models.study import Request, Setup, Study


def load_target(target: str, ignored: Sequence[str] = ()) -> Study:
    """A study by its name, a SWMM file, an FMU, or FILE.py:Class."""
    if target.lower().endswith(".inp"):
        from acausal.cli.network import network_study

        return network_study(Path(target), ignored)
    if ignored:
        raise ModelError("--ignore is for the sections of a SWMM file. Leave it out.")
    if target.lower().endswith(".fmu"):
        return _fmu_study(target)
    if target in STUDIES:
        study: Study = import_module(STUDIES[target]).STUDY
        return study
    file, _, name = (target, "", "") if target.endswith(".py") else target.rpartition(":")
    if not file.endswith(".py"):
        raise ModelError(
            f"There is no study '{target}'. {suggestion(target, STUDIES)} A model of your own is FILE.py:Class."
        )
    return Study(_model_class(Path(file), name))


def compiled(study: Study, request: Request) -> ac.System:
    return study.system or ac.compile(study.model(**request.keywords))


def _fmu_study(path: str) -> Study:
    from acausal.fmi.importing.imported import NATIVE_CODE, system_of  # here, since most targets do without it

    system = system_of(ac.import_fmu(path))
    experiment = system.contents.description.defaultExperiment
    stop, step, rtol = (float(getattr(experiment, name, None) or 0) for name in ("stopTime", "stepSize", "tolerance"))

    def setup(request: Request, _: ac.System) -> Setup:
        return Setup(request.inputs(system), request.stop or stop or None, step or None, rtol or Setup.rtol)

    print(f"note: {NATIVE_CODE}", file=sys.stderr)
    return Study(Model, setup=setup, system=system)


def explained(error: Exception) -> str:
    """An exception that is not one of ours, as one message with the line in the user's own file."""
    ours = [Path(__file__).parents[1], *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "scripts"))]
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if f.filename[0] != "<" and not any(map(Path(f.filename).is_relative_to, ours))]
    place = f", at {own[-1].filename}:{own[-1].lineno}: {own[-1].line}" if own else ""
    return f"{type(error).__name__}: {error}{place}\nRun with --traceback for more."


def _model_class(file: Path, name: str) -> type[Model]:
    spec = spec_from_file_location(f"_acausal_{file.stem}", file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise ModelError(f"There is no file {file}. Check the path.")
    sys.modules[spec.name] = module = module_from_spec(spec)
    sys.path.insert(0, str(file.resolve().parent))  # as for a script, so that it can import its neighbours
    spec.loader.exec_module(module)
    models = {key: value for key, value in vars(module).items() if isinstance(value, type) and issubclass(value, Model)}
    own = [key for key, model in models.items() if model.__module__ == spec.name]
    if not name and len(own) == 1:
        return models[own[0]]
    if name not in models:
        problem = f"has no model class '{name}'" if name else "needs a class: write FILE.py:Class"
        raise ModelError(f"{file} {problem}. {suggestion(name, own)}")
    return models[name]
