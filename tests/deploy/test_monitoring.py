import importlib
import json
import re

import httpx
import yaml
from prometheus_client import generate_latest

from tests.deploy.tools import DEPLOY, ROOT, passes
from tests.support.commands import eventually, free_port, running
from tests.support.programs import program

RULES = yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"][0]["rules"]


def metrics_of_sources():
    """The demo has no source, and so does not declare them."""
    importlib.import_module("tickdex.ingest.sources.runner")
    return "\n".join(re.findall(r"# TYPE tickdex_source_.*", generate_latest().decode()))


def test_each_alert_fires_when_it_should_and_not_before():
    folder = DEPLOY / "prometheus"
    passes(program("promtool"), "check", "config", "prometheus.yml", cwd=folder)
    passes(program("promtool"), "test", "rules", "alerts_test.yml", cwd=folder)
    tested = re.findall(r"alertname: (\w+)", (folder / "alerts_test.yml").read_text())
    assert set(tested) == {rule["alert"] for rule in RULES}


def test_prometheus_scrapes_the_demo_and_every_query_names_metrics_that_exist(tmp_path):
    port, address = free_port(), f"127.0.0.1:{free_port()}"
    settings = {
        "global": {"scrape_interval": "500ms", "evaluation_interval": "500ms"},
        "rule_files": [str(DEPLOY / "prometheus" / "alerts.yml")],
        "scrape_configs": [{"job_name": "tickdex", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(settings))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=series", f"--web.listen-address={address}"]
    with (
        running(*flags, cwd=tmp_path, command=[program("prometheus")]),
        running("demo", "--port", port, cwd=tmp_path) as demo,
        httpx.Client(base_url=f"http://{address}/api/v1", trust_env=False, timeout=30) as prometheus,
    ):

        def query(expression):
            assert demo.poll() is None, demo.log.read_text()[-2000:]
            return (
                prometheus.get("query", params={"query": expression})
                .raise_for_status()
                .json()["data"]["result"]
            )

        ticking = (
            "tickdex_indices{status='live'} > 0 and on () rate(tickdex_tick_to_publish_seconds_count[1m]) > 0"
        )
        eventually(lambda: query(ticking), 180, httpx.HTTPError)
        exposed = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False, timeout=30).text
        passes(program("promtool"), "check", "metrics", input=exposed)
        assert re.findall(r"(?m)^(?!#|tickdex_).+", exposed) == []
        assert not re.search(r'(?m)^(?!tickdex_index_stale_ratio).*[{,](symbol|index)="', exposed)

        # A metric with labels has no series until something happens, but it is declared.
        declared = dict(re.findall(r"# TYPE (tickdex_\w+) (\w+)", exposed + metrics_of_sources()))
        known = {f"{name}_bucket" if kind == "histogram" else name for name, kind in declared.items()}
        panels = json.loads((DEPLOY / "grafana" / "tickdex.json").read_text())["panels"]
        queries = [
            target["expr"].replace("$__rate_interval", "1m")
            for panel in panels
            for target in panel["targets"]
        ]
        for expression in (*queries, *(rule["expr"] for rule in RULES)):
            assert set(re.findall(r"tickdex_\w+", expression)) <= known, expression
            query(expression)
        assert query('ALERTS{alertstate="firing", severity="critical"}') == []

    documented = (ROOT / "docs" / "monitoring.md").read_text()
    assert [
        name for name in declared if not name.endswith("_created") and f"`{name}`" not in documented
    ] == []
