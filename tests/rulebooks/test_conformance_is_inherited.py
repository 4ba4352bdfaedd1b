import importlib
from importlib.metadata import distribution
from pathlib import Path

from tests.support.conformance import Conformance

TESTS = Path(__file__).resolve().parents[1]


def test_every_registered_methodology_has_a_conformance_class():
    covered = set()
    for path in TESTS.rglob("test_*.py"):
        if "tests.support.conformance" in path.read_text():
            module = importlib.import_module(".".join(path.relative_to(TESTS.parent).with_suffix("").parts))
            classes = (each for name, each in vars(module).items() if name.startswith("Test"))
            covered |= {each.kind for each in classes if issubclass(each, Conformance)}
    registered = distribution("tickdex").entry_points.select(group="tickdex.methodologies").names
    assert registered and not registered - covered
