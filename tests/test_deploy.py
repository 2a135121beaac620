"""The deployment files. No container is run."""

import re

import yaml

from tests.processes import ROOT, SOJOURN, run

DOCKERFILE = ROOT / "deploy/Dockerfile"
MANIFESTS = sorted((ROOT / "deploy/kubernetes").glob("*.yaml"))


def test_the_dockerfile_passes_hadolint_and_does_not_run_as_root():
    assert run(SOJOURN.with_name("hadolint"), DOCKERFILE) == ""
    assert re.search(r"^USER [1-9]", DOCKERFILE.read_text(), re.MULTILINE)


def test_the_compose_file_fits_its_schema():
    assert "ok" in run(
        SOJOURN.with_name("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", ROOT / "deploy/compose.yaml"
    )


def test_the_manifests_fit_their_schemas():
    output = run(SOJOURN.with_name("kubernetes-validate"), "--strict", *MANIFESTS)
    kinds = [item["kind"] for path in MANIFESTS for item in yaml.safe_load_all(path.read_text())]
    assert output.count("passed for resource") == len(kinds)
    assert {"Deployment", "Service", "HorizontalPodAutoscaler", "PodDisruptionBudget"} <= set(kinds)


def test_the_memory_limit_of_a_pod_holds_all_its_workers():
    (container,) = next(yaml.safe_load_all(MANIFESTS[-1].read_text()))["spec"]["template"]["spec"]["containers"]
    settings = {entry["name"]: entry.get("value") for entry in container["env"]}
    with_relief = int(settings["SOJOURN_WORKERS"]) + 1
    limit = int(container["resources"]["limits"]["memory"].removesuffix("Gi")) * 2**30
    assert with_relief * int(settings["SOJOURN_WORKER_MEMORY_BYTES"]) + 2**30 <= limit
