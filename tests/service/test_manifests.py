import re
from importlib.metadata import distribution

import jsonschema
import kubernetes_validate
import pytest
import yaml

from o3cdr.cluster.forking import WORKER_ENVIRONMENT
from o3cdr.service.campaign.monitoring import METRICS
from tests.support.manifests import DEPLOY, containers, pods, rendered

pytestmark = pytest.mark.usefixtures("kubectl")
OVERLAYS = pytest.mark.parametrize("name", ["base", "operator"])


def closed(schema):
    """The schema, made to refuse fields that it does not know."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    return inner | (
        {"additionalProperties": False}
        if inner.get("type") == "object" and "properties" in inner
        else {}
    )


def dask_schema(kind):
    [path] = (
        f for f in distribution("dask-kubernetes").files if f.match(f"crds/{kind.lower()}.yaml")
    )
    versions = yaml.safe_load(path.read_text())["spec"]["versions"]
    return closed(versions[0]["schema"]["openAPIV3Schema"]["properties"]["spec"])


def check(document):
    if document["kind"].startswith("Dask"):
        jsonschema.Draft4Validator(dask_schema(document["kind"])).validate(document["spec"])
    else:
        kubernetes_validate.validate(document, "1.33", strict=True)


@OVERLAYS
def test_the_manifests_fit_their_schemas_which_notice_a_misspelling(name):
    for document in rendered(name):
        check(document)
        if "spec" in document:
            with pytest.raises(Exception, match="replicaz"):
                check(document | {"spec": document["spec"] | {"replicaz": 1}})


@OVERLAYS
def test_pods_are_confined_and_nothing_is_exposed(name):
    by_kind = {document["kind"]: document for document in rendered(name)}
    assert by_kind["CronJob"]["spec"]["concurrencyPolicy"] == "Forbid"
    assert by_kind["NetworkPolicy"]["spec"]["policyTypes"] == ["Ingress"]
    assert not any(word in str(rendered(name)) for word in ("NodePort", "LoadBalancer", "hostPort"))
    assert [pod["securityContext"]["runAsNonRoot"] for pod in pods(rendered(name))] == [True] * 3
    for container in containers(name).values():
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert (
            container["resources"]["limits"]["memory"]
            == container["resources"]["requests"]["memory"]
        )


def test_the_operator_runs_the_same_scheduler_and_job():
    for container in ("scheduler", "campaign"):
        assert containers("operator")[container] == containers("base")[container]


@OVERLAYS
def test_pods_survive_evictions_need_no_key_and_can_be_scraped(name):
    by_kind = {document["kind"]: document for document in rendered(name)}
    [first, *_] = by_kind["CronJob"]["spec"]["jobTemplate"]["spec"]["podFailurePolicy"]["rules"]
    assert (first["action"], first["onPodConditions"][0]["type"]) == ("Ignore", "DisruptionTarget")
    for pod in pods(rendered(name)):
        assert pod["serviceAccountName"] == by_kind["ServiceAccount"]["metadata"]["name"]
        assert all(v["emptyDir"]["sizeLimit"] for v in pod["volumes"] if "emptyDir" in v)
        assert all(
            each["secretRef"]["optional"] for each in pod["containers"][0].get("envFrom", ())
        )
    scraped = {port["port"] for port in by_kind["NetworkPolicy"]["spec"]["ingress"][1]["ports"]}
    assert containers(name)["worker"]["ports"][0]["containerPort"] in scraped


@pytest.mark.parametrize("path", ["Dockerfile", "docs/operations.md"])
def test_the_image_and_the_manual_give_workers_the_environment_of_local_ones(path):
    words = (DEPLOY.parent / path).read_text().split()
    assert {f"{name}={value}" for name, value in WORKER_ENVIRONMENT.items()} <= set(words)


def test_the_alerts_are_on_metrics_that_exist():
    [group] = yaml.safe_load((DEPLOY / "alerts.yaml").read_text())["groups"]
    for rule in group["rules"]:
        assert re.search(r"o3cdr_campaign_(\w+)", rule["expr"])[1] in METRICS
