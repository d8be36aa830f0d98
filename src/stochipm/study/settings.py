"""A study's keys in the config."""

from stochipm.census.settings import CensusSettings


class StudySettings(CensusSettings):
    """See docs/configuration.md."""
