"""The Python of docs/own-function.md runs, and prints what its comments say."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "own-function.md"


def test_the_five_lines_give_a_memory_and_a_figure(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), {})
    assert capsys.readouterr().out.splitlines()[:2] == ["upper_only", "holds"]
    assert (tmp_path / "readout.png").is_file()
