import json
import re

import pytest

from deploy.grafana.build import HERE, dashboards

BUILT = dashboards()


def test_the_committed_json_is_current():
    committed = {path: path.read_text() for path in (HERE / "dashboards").iterdir()}
    assert committed == BUILT, "run python -m deploy.grafana.build"


@pytest.mark.parametrize("path", BUILT, ids=lambda path: path.stem)
def test_panels_are_described_and_use_just_the_variables_offered(path):
    dashboard = json.loads(BUILT[path])
    for panel in dashboard["panels"]:
        assert panel["description"]
        assert panel["fieldConfig"]["defaults"]["unit"]
        assert panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24
    used = set(re.findall(r"\$\{?([a-z]+)", json.dumps(dashboard["panels"])))
    assert used == {variable["name"] for variable in dashboard["templating"]["list"]}
