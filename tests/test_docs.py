"""Runs the examples in the docs, compares what they print, and follows the docs' links."""

import re
import runpy

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    """Each block in that language, with the `output` block that follows it, or else ""."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```output\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    pages = [page for page in PAGES if examples(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def lines(output):
    """The lines of an output without the engine's name, which alone depends on the machine."""
    output = re.sub(r"\b(avx512|avx2|portable)\b", "ENGINE", output)
    return [line.rstrip() for line in output.splitlines()]


@pages_with("python")
def test_python_examples_print_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = examples(page, "python")
    assert any(shown for _, shown in found)
    names = {"__name__": "__main__"}
    for source, shown in found:
        exec(compile(source, str(page), "exec"), names)  # noqa: S102
        assert lines(capsys.readouterr().out) == lines(shown), source


@pages_with("console")
def test_commands_print_what_the_page_shows(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = re.findall(r"`(\S+)`:\n\n```(?:csv|ini)\n(.*?)```", page.read_text(), re.DOTALL)
    for name, content in files:
        (tmp_path / name).write_text(content)
    session = "".join(block for block, _ in examples(page, "console"))
    commands = re.findall(r"^\$ fpso-hp (.*)\n((?:[^$\n].*\n|\n)*)", session, re.MULTILINE)
    assert commands
    for command, shown in commands:
        printed = cli(command)
        assert printed
        if shown:  # a list of commands may leave their output out
            assert lines(printed) == lines(shown), command


def test_the_first_command_prints_what_the_readme_shows_and_works_with_other_seeds(cli):
    setup, shown = examples(ROOT / "README.md", "sh")[0]
    command = re.search(r"bin/fpso-hp (.*) --seed 1$", setup)[1]
    assert lines(cli(f"{command} --seed 1")) == lines(shown)
    for seed in range(2, 12):
        printed = cli(f"{command} --seed {seed}")
        assert "success: True" in printed
        assert float(re.search(r"fun: (\S+)", printed)[1]) < 1e-13


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_scripts(script, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")  # each checks its own answer
    assert "success: True" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
