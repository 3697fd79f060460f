import pytest

from jamtrain.app.cli.memory_lines import memory_lines

RANGE = {"observable": "nu", "min": 0.0, "max": 0.5, "hold": None}
BOTH = {"kind": "two_sided", "lower": 0.0, "upper": 0.5, "lower_backing": "contact", "upper_backing": "none"}


def said(retries=0, before=None):
    first = {"memory": {"kind": "upper_only"} if retries else BOTH}
    result = {"memory": BOTH, "ranges": [RANGE], "cycles": 9, "retries": retries, "without_retries": first}
    return "\n".join(memory_lines(result | {"before_cycling": {"lower": before, "unconverged": 7}}))


def test_a_selected_memory_is_never_put_down_to_cycling():
    assert "formed by cycling alone" in said()
    assert "formed by cycling alone" not in said(retries=1)
    assert "selected by retrying. Cycling alone had made memory of the upper end only" in said(retries=1)


def test_each_edge_is_given_its_own_backing():
    assert "The lower edge is backed by a contact. The upper edge has no Type 2 kink" in said()


@pytest.mark.parametrize(
    ("before", "words"),
    [(None, "no lower edge (7 readings"), (0.02, "cannot show"), (0.3, "away from the range's end")],
)
def test_the_control_says_whether_the_edge_was_there_before(before, words):
    assert words in said(before=before)
