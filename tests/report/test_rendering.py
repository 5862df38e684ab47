import sys

import jinja2
import pytest

from pp_dhsizing.report import rendering


@pytest.fixture
def render(tmp_path, monkeypatch):
    """Renders a text as a new process would, with compiled templates kept in `tmp_path`."""
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    def render(text, folder=tmp_path):
        cache = rendering._Compiled()
        cache.directory = str(folder)
        loader = jinja2.DictLoader({"page": text})
        templates = jinja2.Environment(loader=loader, bytecode_cache=cache, **rendering._OPTIONS)
        return templates.get_template("page").render(name="<b>")

    return render


def test_a_compiled_template_is_not_used_for_another_text_or_other_options(render, monkeypatch):
    assert render("{{ name }}") == "&lt;b&gt;"
    assert render("{{ name }}!") == "&lt;b&gt;!"
    monkeypatch.setitem(rendering._OPTIONS, "autoescape", False)
    assert render("{{ name }}!") == "<b>!"


def test_a_damaged_cache_or_none_does_no_harm(render, tmp_path):
    render("{{ name }}")
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(kept.read_bytes()[:25])
    assert render("{{ name }}") == render("{{ name }}", tmp_path / "absent") == "&lt;b&gt;"
