"""`stochipm init`: a folder's config, and a study in it."""

import os
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from stochipm.errors import InputError

PACKED = (".gz", ".bz2", ".xz")
HEADING = """# Drafted by `stochipm init`. Check each GUESS, and answer each QUESTION in place of its <answer>.
# Then `stochipm check` shows how the file is read, and `stochipm run {name}` writes results/{name}/report.html.
# Every key is explained in docs/configuration.md.
studies:
"""


def study_name(census: Path, taken: Collection[str]) -> str:
    """Return the file's stem in lower case, changed as far as is needed to name a target."""
    stem = Path(census.stem).stem if census.suffix.lower() in PACKED else census.stem
    stem = unicodedata.normalize("NFKD", stem.lower()).encode("ascii", "ignore").decode()
    name = re.sub(r"[^a-z0-9_-]+", "_", stem).strip("_-")[:50] or "my_census"
    return name if name[0].isalpha() and name not in taken else f"census_{name}"


def write_config(config: Path, content: bytes, template: bytes) -> bool:
    """Write a config, and return True, unless there is one already that differs from the template."""
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        if config.exists() and (content == template or config.read_bytes() != template):
            return False
        config.write_bytes(content)
    except OSError as error:
        raise InputError(f"{config}: cannot be written ({error.strerror}). Choose another folder.") from None
    return True


def init_plain(folder: Path, template: bytes) -> str:
    config = folder / "config.yaml"
    if write_config(config, template, template):
        return f"Wrote {config}. Edit it if you like; then, in that folder: stochipm run"
    return f"{config} exists, and was left as it is."


def init_with_census(folder: Path, census: Path, template: bytes, taken: Collection[str]) -> str:
    from stochipm.census.drafting.draft import draft_study
    from stochipm.census.drafting.questions import open_questions
    from stochipm.census.settings import as_list
    from stochipm.tables.formats import sheets_in  # these are slow to import

    config, name = folder / "config.yaml", study_name(census, taken)
    draft = draft_study(str(census), sheets_in(census, None))
    if not census.is_absolute():  # a config's paths start from its folder
        draft.add("census", os.path.relpath(census.parent.resolve() / census.name, folder.resolve()))
    if not write_config(config, (HEADING.format(name=name) + draft.text(name)).encode(), template):
        return f"# {config} exists, and was left as it is. Put this in it, under studies:\n{draft.text(name)}"
    columns = [f"  {role}: {', '.join(as_list(header))}" for role, header in draft.keys()["columns"].items()]
    lines = [f"Wrote the study '{name}' in {config}, with these guesses for its columns:", *columns]
    if draft.trouble:
        lines.append(f"With them the file cannot be read yet: {draft.trouble}")
    lines += ["Answer these in that file:", *(f"  {question}" for question in open_questions(draft.keys()))]
    return "\n".join([*lines, f"Then, in that folder: stochipm check, and stochipm run {name}"])
