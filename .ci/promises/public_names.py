"""Prints what a program can rely on in the package `floe`, one fact a line.

The facts are worded so that a compatible change, such as a new optional parameter, only adds lines.
Constructors are left out, since the package makes its objects itself.
"""

import enum
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Iterator
from inspect import Parameter

import floe

_PROTOCOLS = {"__enter__", "__exit__", "__aenter__", "__aexit__", "__contains__", "__len__"}


def facts(name: str, value: object) -> Iterator[str]:
    yield name
    if isinstance(value, enum.Enum):
        yield f"{name} is {value.value}"
    elif inspect.isclass(value):
        yield from class_facts(name, value)
    elif inspect.isroutine(value):
        yield from function_facts(name, value)


def class_facts(name: str, cls: type) -> Iterator[str]:
    members: set[str] = set()
    for base in cls.__mro__:
        if issubclass(base, BaseException):
            yield f"{name} is caught as {base.__name__}"
        if base.__module__.partition(".")[0] == "floe":
            members.update(vars(base), inspect.get_annotations(base))
    for member in sorted(members):
        if not member.startswith("_") or member in _PROTOCOLS:
            yield from facts(f"{name}.{member}", getattr(cls, member, None))


def function_facts(name: str, function: Callable[..., object]) -> Iterator[str]:
    yield f"{name} is {'awaited' if inspect.iscoroutinefunction(function) else 'not awaited'}"
    parameters = inspect.signature(function).parameters.values()
    yield f"{name} requires {[each.name for each in parameters if each.default is each.empty]}"
    for place, each in enumerate(parameters):
        if each.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} in place {place}"
        if each.kind in (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} by keyword"


def main() -> None:
    found = [each.name for each in pkgutil.walk_packages(floe.__path__, "floe.")]
    for module_name in ["floe"] + [each for each in found if "._" not in each]:
        module = importlib.import_module(module_name)
        print(module_name)
        # The generated stubs have no __all__. The proto answers for them.
        for name in getattr(module, "__all__", []):
            print(*facts(f"{module_name}.{name}", getattr(module, name)), sep="\n")


if __name__ == "__main__":
    main()
