import pytest
from fieldwork import LONG, Analysis, study_of


@pytest.fixture
def analyse(tmp_path):
    return lambda content, columns=LONG, **settings: Analysis(study_of(tmp_path, content, columns, **settings))
