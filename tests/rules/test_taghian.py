import pytest

from support import flat_rule


@pytest.mark.parametrize(
    ("water", "release"), [(3, 3), (20, 5), (36, 6), (50, 8), (69, 9), (90, 10)]
)
def test_taghian_is_equation_23_from_any_zone(water, release):
    rule = flat_rule("taghian")
    assert [rule.release(0, start, water, 10, 100) for start in (10, 40, 90)] == [release] * 3
