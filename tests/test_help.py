"""What `help` shows: arguments, results, and examples that run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

import symhydro as sh

PACKAGE = Path(sh.__file__).parent
REFERENCE = Path(__file__).parent.parent / "docs" / "reference"
MAIN = [
    "Dataset",
    "Grammar",
    "compare",
    "discover",
    "evidence",
    "fit_trajectories",
    "load",
    "models.xx_domain_wall",
    "parse",
    "recognise",
    "search.best_subsets",
    "solve",
    "sweep",
    "theory.conserved_densities",
    "theory.domain_wall",
    "theory.hydrodynamics",
    "theory.infer",
    "theory.linearise",
    "to_latex",
    "to_text",
]
# Users construct these. The other classes are results, or errors that take only a message.
CONSTRUCTED = [
    "Dataset",
    "FiniteDifference",
    "Grammar",
    "SavitzkyGolay",
    "Spectral",
    "WeakForm",
    "search.SearchInterrupted",
]


def exported(module, prefix=""):
    for name in module.__all__:
        yield prefix + name, (value := getattr(module, name))
        if inspect.ismodule(value):
            yield from exported(value, f"{name}.")


def members(cls):
    """Inherited ones too, unless they come from outside the package."""
    for name in dir(cls):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        if not name.startswith("_") and owner.__module__.startswith("symhydro."):
            yield name, getattr(cls, name)


def examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
            yield from (test for test in doctest.DocTestFinder().find(import_module(name)) if test.examples)


PUBLIC = dict(exported(sh))
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
MEMBERS = {f"{name}.{key}": value for name, cls in CLASSES.items() for key, value in members(cls)}
FUNCTIONS = {
    name: value
    for name, value in (PUBLIC | MEMBERS).items()
    if callable(value) and not inspect.isclass(value)
}
PROPERTIES = {name: value for name, value in MEMBERS.items() if isinstance(value, property | cached_property)}
EXAMPLES = {test.name: test for test in examples()}


def docstring(value):
    """Its own, which starts with a summary. That which a dataclass makes up does not count."""
    text = value.__doc__ or ""
    assert text.split("\n")[0].strip(), "no summary line"
    assert not (inspect.isclass(value) and text.startswith(f"{value.__name__}(")), "no docstring"
    return inspect.cleandoc(text)


def section(text, title):
    found = re.search(rf"^{title}:\n((?: {{4}}.+\n?)+)", text, re.MULTILINE)
    return found[1] if found else ""


def described(text, title):
    entries = re.findall(r"^ {4}(\w+(?:, \w+)*): \S", section(text, title), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


def arguments(value):
    return set(inspect.signature(value).parameters) - {"self"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_names_its_arguments_and_its_result(name):
    function = FUNCTIONS[name]
    text = docstring(function)
    assert described(text, "Args") == arguments(function)
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert section(text, "Returns") or (not arguments(function) and text.startswith("Returns "))


@pytest.mark.parametrize("name", CLASSES)
def test_class_names_its_arguments_or_its_attributes(name):
    cls = CLASSES[name]
    text = docstring(cls)
    if name in CONSTRUCTED:
        assert described(text, "Args") == arguments(cls)
    elif dataclasses.is_dataclass(cls):
        public = {field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")}
        assert described(text, "Attributes") == public


@pytest.mark.parametrize("name", PROPERTIES)
def test_property_has_a_docstring(name):
    assert docstring(PROPERTIES[name])


@pytest.mark.parametrize("name", EXAMPLES)
def test_example_runs(name):
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(EXAMPLES[name], out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", MAIN)
def test_main_callable_has_an_example(name):
    value = attrgetter(name)(sh)
    assert f"{value.__module__}.{value.__qualname__}" in EXAMPLES


def test_package_is_marked_as_typed():
    assert (PACKAGE / "py.typed").is_file()


def test_the_reference_covers_every_public_module():
    pages = "".join(page.read_text(encoding="utf-8") for page in REFERENCE.iterdir())
    modules = {f"symhydro.{name}".rpartition(".")[0] for name in PUBLIC}
    assert modules <= set(re.findall(r"automodule:: (\S+)", pages))
