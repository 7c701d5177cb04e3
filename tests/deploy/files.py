"""The deployment's files, as data."""

import json
import re

import yaml

from tests.service.cluster import ROOT

DEPLOY = ROOT / "deploy"
ALERTS = DEPLOY / "prometheus/alerts.yml"
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/clearing.json").read_text())


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def rules():
    return [rule for group in read_yaml(ALERTS)["groups"] for rule in group["rules"]]


def alert_names():
    return [rule["alert"] for rule in rules() if "alert" in rule]


def panel_queries():
    """Each with its panel's title."""
    return [
        (panel["title"], each["expr"]) for panel in DASHBOARD["panels"] for each in panel.get("targets", ())
    ]


def scaling_query():
    [trigger] = read_yaml(DEPLOY / "kubernetes/scaling.yaml")["spec"]["triggers"]
    return trigger["metadata"]["query"]


def compose_services(**variables):
    def value(match):
        name, kind, rest = match.groups()
        return variables[name] if kind == "?" else variables.get(name, rest)

    text = (ROOT / "docker-compose.yml").read_text()
    return yaml.safe_load(re.sub(r"\$\{(\w+):([?-])(.*?)\}", value, text))["services"]


def shell_example(page, heading):
    """The first `sh` block below a heading of a page in docs/."""
    section = (ROOT / "docs" / page).read_text().split(f"# {heading}\n")[1]
    return re.search("```sh\n(.*?)```", section, re.DOTALL)[1]
