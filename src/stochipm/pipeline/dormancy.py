"""The settings that the target `dormancy` adds to the config, from workflow/dormancy.yaml."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stochipm.schema import read_yaml

DORMANCY_FILE = "workflow/dormancy.yaml"


def dormancy_searches(dormancy: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return a search for each seed mortality and variation; and for each variation, one where all seeds germinate."""
    searches = {}
    for variation in dormancy["variation"]:
        name, fixed = f"dormancy_variation{100 * variation:.0f}", {"variation": variation}
        searches[f"{name}_no_bank"] = {"free": ["threshold"], "fixed": fixed | {"germination": 1}}
        for mortality in dormancy["seed_mortality"]:
            searches[f"{name}_mortality{100 * mortality:.0f}"] = {
                "free": ["germination", "threshold"],
                "fixed": fixed | {"seed_mortality": mortality},
            }
    return searches


def dormancy_settings(root: Path, configs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the settings to lay under the user's configs. There are none if a study has taken the model's name."""
    dormancy = read_yaml(root / DORMANCY_FILE)
    if any(dormancy["model"] in config["studies"] for config in configs if isinstance(config.get("studies"), dict)):
        return {}
    return dormancy["settings"] | {"searches": dormancy_searches(dormancy)}
