"""The assertions of .ci/checks/71-monitoring. Each command exits with what is wrong, if anything."""

import itertools
import json
import math
import re
import sys
import urllib.error
import urllib.parse
import urllib.request
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

DASHBOARD = json.loads(Path("deploy/grafana/dashboards/floe.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
RULES = {
    rule["alert"]: rule
    for group in yaml.safe_load(Path("deploy/prometheus/alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
SELECTOR = re.compile(r"\b(?:up|(?:floe|grpc|jvm|process)_\w+)\b(?:\{[^}]*\})?")

# Under the check's load these may be zero. Every other query must show something above it.
MAY_BE_ZERO = re.compile(r"floe_(queue_(requests|bytes)|retry_|rpc_|set_purges)|process_cpu_usage")

PROVOKED = {
    "FloeCertificateExpiring",
    "FloeCredentialsNotReloaded",
    "FloeDown",
    "FloeGrowthBlocked",
    "FloeMemoryNearlyGone",
    "FloeOnCpu",
    "FloeRefusingRequests",
    "FloeSetFull",
    "FloeTextsMayCollide",
}
# The check does not provoke these, so their queries are run without the threshold.
MEASURED = {"FloeDiskFilling", "FloeDiskFull", "FloeRestarting", "FloeSlowSyncs"}


def query(prometheus: str, expression: str) -> list[dict[str, Any]]:
    url = f"http://{prometheus}/api/v1/query?" + urllib.parse.urlencode({"query": expression})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return list(json.load(response)["data"]["result"])
    except urllib.error.HTTPError as error:
        sys.exit(f"{expression}: {error.read().decode()}")


def values(series: list[dict[str, Any]]) -> list[float]:
    return [value for one in series if math.isfinite(value := float(one["value"][1]))]


def interpolate(expression: str, instance: str = ".+") -> str:
    """Fills in the dashboard's variables as Grafana does."""
    variables = {"job": "floe", "instance": instance, "set": ".+", "__rate_interval": "15m"}
    return re.sub(r"\$(\w+)", lambda match: variables[match[1]], expression)


def files() -> Iterator[str]:
    """Every alert is tested and documented, and the dashboard hangs together."""
    tests = yaml.safe_load(Path("deploy/prometheus/alerts.test.yml").read_text())["tests"]
    cases = {
        (case["alertname"], bool(case["exp_alerts"]))
        for test in tests or []
        for case in test["alert_rule_test"]
    }
    documented = set(re.findall(r"^\| `(Floe\w+)`", Path("docs/operations.md").read_text(), re.M))
    for name in documented ^ RULES.keys():
        yield f"{name} is in only one of alerts.yml and docs/operations.md"
    for name, rule in RULES.items():
        if not {(name, True), (name, False)} <= cases:
            yield f"{name} needs a unit test that fires it and one that does not"
        if not re.match(r"Check\b.*\bfirst\b", rule["annotations"]["description"]):
            yield f"{name} does not say what to check first"

    def cells(panel: dict[str, Any]) -> set[tuple[int, int]]:
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        return set(itertools.product(range(x, x + width), range(y, y + height)))

    for one, other in itertools.combinations(DASHBOARD["panels"], 2):
        if one["id"] == other["id"] or cells(one) & cells(other):
            yield f"the panels {one['title']!r} and {other['title']!r} share an id or a place"
    for panel in PANELS:
        if panel["datasource"]["uid"] != "${datasource}" or not panel["targets"]:
            yield f"the panel {panel['title']!r} does not query the chosen data source"


def page(scrape: str) -> Iterator[str]:
    """docs/metrics.md has the names, types and labels that /metrics has, and no others."""
    text = Path(scrape).read_text()
    types = dict(re.findall(r"^# TYPE ((?:floe|grpc)_\w+) (\w+)", text, re.M))
    labels: dict[str, set[str]] = defaultdict(set)
    for name, pairs in re.findall(r"^(\w+)\{(.*)\}", text, re.M):
        family = name if name in types else name.rpartition("_")[0]
        labels[family] |= set(re.findall(r'(\w+)="(?:[^"\\]|\\.)*"', pairs)) - {"le"}
    served = {
        (name, kind, *sorted(labels[name]))
        for name, kind in types.items()
        if types.get(name.removesuffix("_max")) not in ("histogram", "summary") or kind != "gauge"
    }
    manual = Path("docs/metrics.md").read_text()
    documented = {
        (name, kind, *sorted(re.findall(r"`(\w+)`", cell)))
        for name, kind, cell in re.findall(r"^\| `(\w+)` \| (\w+) \|(.*?)\|", manual, re.M)
        if name.startswith(("floe_", "grpc_"))
    }
    yield from (f"served, but not in docs/metrics.md: {row}" for row in served - documented)
    yield from (f"in docs/metrics.md, but not served: {row}" for row in documented - served)
    for label, value in set(re.findall(r'[{,](op|outcome|reason|limit|files)="(\w+)"', text)):
        if f"`{value}`" not in manual:
            yield f"docs/metrics.md does not explain {label}={value}"


def scraped(prometheus: str) -> Iterator[str]:
    """Prometheus has seen both servers' counters of FULL answers at zero."""
    if len(query(prometheus, 'sum by (instance) (floe_keys_total{outcome="full"}) == 0')) != 2:
        yield "the two servers have not both been scraped"


def queries(prometheus: str) -> Iterator[str]:
    """Every query of the dashboard, and every selector of the alerts, has data."""
    for panel in PANELS:
        for target in panel["targets"]:
            expression, where = target["expr"], f"{panel['title']} ({target['refId']})"
            series = query(prometheus, interpolate(expression))
            if not any(value > 0 or MAY_BE_ZERO.search(expression) for value in values(series)):
                yield f"{where} shows nothing: {expression}"
            for label in re.findall(r"\{\{(\w+)\}\}", target["legendFormat"]):
                if any(label not in one["metric"] for one in series):
                    yield f"{where} has no label {label} for its legend"
            for instance in ("healthy", "strained"):
                if not values(query(prometheus, interpolate(expression, instance))):
                    yield f"{where} has no data for the {instance} server"
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.findall(r"label_values\((.*), (\w+)\)", variable["query"])[0]
            if not any(label in one["metric"] for one in query(prometheus, interpolate(selector))):
                yield f"the variable {variable['name']} has no values"
    if not query(prometheus, 'floe_engine_memory_bytes{engine="cuda"} > 0'):
        yield "no device memory is reported"
    for name, rule in RULES.items():
        parts = SELECTOR.findall(rule["expr"])
        if name in MEASURED:
            parts.append(rule["expr"].rpartition(">")[0])
        yield from (f"{name}: no data for {x}" for x in parts if not values(query(prometheus, x)))


def alerts(prometheus: str) -> Iterator[str]:
    """The alerts that have been pending or firing are those that were provoked."""
    # A busy machine may have slow syncs, and there are no targets until Prometheus has read them.
    series = query(prometheus, 'last_over_time(ALERTS{instance!="",alertname!="FloeSlowSyncs"}[1h])')
    series += query(prometheus, 'ALERTS{instance=""}')
    raised = {(one["metric"]["alertname"], one["metric"].get("instance")) for one in series}
    expected = {(name, "strained") for name in PROVOKED}
    yield from (f"not raised: {alert}" for alert in expected - raised)
    yield from (f"raised for no reason: {alert}" for alert in raised - expected)


if __name__ == "__main__":
    commands: dict[str, Any] = {f.__name__: f for f in (files, page, scraped, queries, alerts)}
    sys.exit("\n".join(commands[sys.argv[1]](*sys.argv[2:])) or None)
