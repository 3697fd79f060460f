"""docs/settings.md is what the config gives, and has every setting that a command has."""

import re

import pytest
import settings_reference
import yaml
from command_line import succeed

from jamtrain.records.run_folder import flatten
from jamtrain.runs.settings import spelled


def test_the_page_is_up_to_date():
    assert settings_reference.PAGE.read_text() == settings_reference.page(), "run scripts/docs --quick"


def test_the_page_gives_every_default_that_hydra_composes():
    rows = re.findall(r"^\| `([\w.]+)` \| `(.*?)` \|", settings_reference.page(), re.MULTILINE)
    composed = flatten(yaml.safe_load(succeed("--cfg job").out))
    defaults = {(name, spelled(value)) for name, value in composed.items() if "._" not in name}
    assert len(defaults) > 50
    assert defaults - set(rows) == set()


def test_a_setting_with_no_explanation_is_refused(monkeypatch):
    monkeypatch.delitem(settings_reference.WORDS["meanings"], "seed")
    with pytest.raises(ValueError, match="seed is not explained"):
        settings_reference.page()
