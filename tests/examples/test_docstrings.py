"""Every public name says what it is, and describes each of its arguments. An array's gives its shape."""

import enum
import inspect
import re

import pytest
from docstring_fields import fields_of

import jamtrain

ARRAY = re.compile(r"(?!.*Callable).*(ndarray|NDArray|\b(Floats|Ints|Bools)\b)")
SHAPE = re.compile(r"\((\.\.\.|\w+),( \w+,?)*\)")


def documented():
    """Each public function and class, and each class's public methods and properties."""
    for name in jamtrain.__all__:
        public = getattr(jamtrain, name)
        if inspect.isfunction(public) or inspect.isclass(public):
            yield pytest.param(public, id=name)
        for member, each in vars(public).items() if inspect.isclass(public) else ():
            # A method that has no docstring is left out of the reference: its interface describes it.
            if inspect.isfunction(each) and each.__doc__ and not member.startswith("_"):
                yield pytest.param(each, id=f"{name}.{member}")


def gaps_in(public):
    if not public.__doc__ or public.__doc__.startswith(f"{public.__name__}("):
        return ["it has no docstring"]
    if inspect.isclass(public) and issubclass(public, Exception | enum.Enum):
        return []
    described, gaps = fields_of(public), []
    for name, argument in inspect.signature(public).parameters.items():
        if name in ("self", "args", "kwargs") or name.startswith("_"):
            continue
        if name not in described:
            gaps.append(f"{name} is not under Args: or Attributes:")
        elif ARRAY.match(str(argument.annotation)) and not SHAPE.search(described[name]):
            gaps.append(f"{name} has no shape, such as (N, d)")
    return gaps


@pytest.mark.parametrize("public", documented())
def test_a_public_name_describes_its_arguments(public):
    assert gaps_in(public) == []


def test_an_argument_that_is_left_out_or_has_no_shape_is_noticed():
    def move(positions: "Floats", by: "Floats", twice: bool):  # noqa: F821
        """Move particles twice.

        Args:
            positions: (N, d) lengths.
            by: how far.
        """

    assert gaps_in(move) == ["by has no shape, such as (N, d)", "twice is not under Args: or Attributes:"]
