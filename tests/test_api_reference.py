"""The public names' docstrings, their examples, and the appendix that is made from them."""

import doctest
import inspect
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

TOOL = Path(__file__).parents[1] / "tools" / "api_reference.py"
reference = SimpleNamespace(**runpy.run_path(str(TOOL)))


def documented(names):
    """Each class, function, method and property, with its own docstring or None."""
    for name, thing in names.items():
        if inspect.isclass(thing):
            # Neither a parent's docstring nor the signature that a dataclass makes up will do.
            own = thing.__doc__ or ""
            yield name, None if own.startswith(f"{thing.__name__}(") else inspect.cleandoc(own)
            for key, member in reference.members(thing).items():
                yield f"{name}.{key}", inspect.getdoc(member)
        elif callable(thing):
            yield name, inspect.getdoc(thing)


DOCSTRINGS = dict(documented(reference.public_names()))
EXAMPLES = {name: text for name, text in DOCSTRINGS.items() if ">>>" in (text or "")}


def test_every_public_name_and_method_has_a_docstring():
    assert {"of.Fit.profile", "of.Fit.estimates", "plots.show"} <= DOCSTRINGS.keys()
    assert [name for name, text in DOCSTRINGS.items() if not text] == []


def test_a_missing_docstring_is_noticed():
    class Parent:
        """Documented."""

    class Child(Parent):
        def method(self):
            pass

    assert dict(documented({"Child": Child})) == {"Child": "", "Child.method": None}


def test_every_top_level_name_has_an_example():
    top = {name for name in DOCSTRINGS if name.startswith("of.") and name.count(".") == 1}
    assert top - EXAMPLES.keys() == set()


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs_as_pasted(name):
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


def test_arguments_become_a_list():
    docstring = "Fit.\n\nArgs:\n    a, b: One: the first,\n        and more.\n    c: Two."
    expected = "Fit.\n\n- `a, b`: One: the first, and more.\n- `c`: Two."
    assert reference.markdown(docstring) == expected


def test_the_appendix_is_up_to_date():
    current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert current, "A docstring or a signature changed. Run `python tools/api_reference.py`."
