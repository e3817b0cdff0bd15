"""What `acausal run` can be pointed at."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

from acausal.errors import AcausalError, ModelError, suggestion
from acausal.language.model import Model
from acausal.models.study import Study

STUDIES = {
    "bromma": "acausal.models.bromma.study",
    "fredericia": "acausal.models.fredericia.study",
    "henriksdal": "acausal.models.henriksdal.study",
    "pump-station": "acausal.models.pump_station.study",
    "rya": "acausal.models.rya.study",
    "soft-sensor": "acausal.models.soft_sensor.study",
}


def load_target(target: str, ignored: Sequence[str] = ()) -> Study:
    if target.lower().endswith(".inp"):
        from acausal.cli.network import network_study

        return network_study(Path(target), ignored)
    if ignored:
        raise ModelError("--ignore is for the sections of a SWMM file. Leave it out.")
    if target in STUDIES:
        study: Study = import_module(STUDIES[target]).STUDY
        return study
    file, _, name = (target, "", "") if target.endswith(".py") else target.rpartition(":")
    if not file.endswith(".py"):
        raise ModelError(
            f"There is no study '{target}'. {suggestion(target, STUDIES)} A model of your own is FILE.py:Class."
        )
    return Study(_model_class(Path(file), name))


@contextmanager
def user_code() -> Iterator[None]:
    """Turn an exception from the user's own file into one message with its line."""
    try:
        yield
    except AcausalError:
        raise
    except Exception as error:
        package = Path(__file__).parents[1]
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename[0] != "<" and not Path(f.filename).is_relative_to(package)]
        place = f", at {own[-1].filename}:{own[-1].lineno}: {own[-1].line}" if own else ""
        raise ModelError(f"{type(error).__name__}: {error}{place}\nRun with --traceback for more.") from error


def _model_class(file: Path, name: str) -> type[Model]:
    spec = spec_from_file_location(f"_acausal_{file.stem}", file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise ModelError(f"There is no file {file}. Check the path.")
    sys.modules[spec.name] = module = module_from_spec(spec)
    sys.path.insert(0, str(file.resolve().parent))  # as for a script, so that it can import its neighbours
    with user_code():
        spec.loader.exec_module(module)
    models = {key: value for key, value in vars(module).items() if isinstance(value, type) and issubclass(value, Model)}
    own = [key for key, model in models.items() if model.__module__ == spec.name]
    if not name and len(own) == 1:
        return models[own[0]]
    if name not in models:
        problem = f"has no model class '{name}'" if name else "needs a class: write FILE.py:Class"
        raise ModelError(f"{file} {problem}. {suggestion(name, own)}")
    return models[name]
