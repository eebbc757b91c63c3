"""surface.txt lists what users' programs may rely on. After a release, it may only grow."""

from tests.reference import surface
from tests.support import ROOT


def test_the_public_names_arguments_and_flags_are_the_pinned_ones():
    assert surface().splitlines() == (ROOT / "tests" / "surface.txt").read_text(encoding="utf-8").splitlines()
