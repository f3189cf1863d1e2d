from scripts.make_reference import PAGE, page


def test_the_reference_follows_the_docstrings():
    assert PAGE.read_text() == page(), "run: python scripts/make_reference.py"
