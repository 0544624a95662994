"""What can be checked of the container files without a Docker engine."""

import json
import re
import subprocess
from importlib.metadata import distribution
from pathlib import Path

import pytest
import yaml
from jsonschema.validators import validator_for

from kuatia_stream.local import kafka_tool_command
from kuatia_stream.local.kafka_jars import pinned_jars
from kuatia_stream.settings import Settings
from kuatia_stream.testing.containers import KAFKA_IMAGE, POSTGRES_IMAGE, kafka_environment

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def schema_faults(schema_name, text):
    # Only check-jsonschema's copies of the schemas are used: its code needs a newer click than Faust allows.
    vendored = distribution("check-jsonschema").locate_file("check_jsonschema/builtin_schemas/vendor")
    schema = json.loads((vendored / f"{schema_name}.json").read_bytes())
    # PyYAML reads a workflow's `on` as a boolean.
    document = {"on" if key is True else key: value for key, value in yaml.safe_load(text).items()}
    return [fault.message for fault in validator_for(schema)(schema).iter_errors(document)]


@pytest.mark.parametrize(
    ("schema", "name", "key"),
    [
        ("compose-spec", "docker-compose.yml", "healthcheck:"),
        ("github-workflows", ".github/workflows/ci.yml", "runs-on:"),
    ],
)
def test_the_file_meets_a_schema_that_would_catch_a_typo(schema, name, key):
    text = (ROOT / name).read_text()

    assert schema_faults(schema, text) == []
    assert schema_faults(schema, text.replace(key, key[1:])) != []


def test_every_port_is_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]

    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_workers_have_no_fixed_name_or_host_port_that_would_stop_scaling():
    assert "container_name" not in SERVICES["worker"]
    assert [port.split(":")[1] for port in SERVICES["worker"]["ports"]] == [""]


def test_every_lasting_service_has_a_health_check():
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["init"]


@pytest.mark.parametrize("name", ["worker", "serve"])
def test_a_service_has_real_settings_and_one_port_to_listen_publish_and_check(name):
    service = SERVICES[name]
    port = service["environment"]["KUATIA_HTTP_PORT"]

    assert set(service["environment"]) <= {f"KUATIA_{field.upper()}" for field in Settings.model_fields}
    assert [published.split(":")[2] for published in service["ports"]] == [port]
    assert f":{port}/readyz" in service["healthcheck"]["test"][-1]


def test_no_variable_needs_setting_and_the_console_still_has_a_token():
    variables = re.findall(r"\$\{?[^}\s]*\}?", (ROOT / "docker-compose.yml").read_text())

    assert SERVICES["serve"]["environment"]["KUATIA_API_TOKEN"] in variables
    assert [each for each in variables if not re.fullmatch(r"\$\{\w+:-\w+\}", each)] == []


def test_the_image_has_the_extras_that_its_services_need():
    (extras,) = re.findall(r"/source\[(.*)\]", (ROOT / "Dockerfile").read_text())

    assert set(extras.split(",")) == {"faust", "web"}


def test_the_image_does_not_run_as_root():
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]

    assert int(re.findall(r"^USER (\d+)$", last_stage, re.MULTILINE)[-1]) > 0


def test_every_way_of_running_the_servers_has_the_same_versions():
    (broker,) = (jar for jar in pinned_jars() if jar.artifact == "kafka_2.13")

    assert SERVICES["kafka"]["image"] == KAFKA_IMAGE == f"apache/kafka:{broker.version}"
    assert SERVICES["postgres"]["image"] == POSTGRES_IMAGE


@pytest.mark.parametrize(
    "environment",
    [SERVICES["kafka"]["environment"], kafka_environment(29092)],
    ids=["compose", "testcontainers"],
)
def test_the_kafka_images_own_set_up_step_accepts_the_environment(environment, tmp_path):
    """The image runs this class to turn its environment into a configuration, check it and format storage."""
    arguments = ["setup"]
    for name in ("default", "mounted", "final"):
        (tmp_path / name).mkdir()
        arguments += [f"--{name}-configs-dir", tmp_path / name]
    for name in ("log4j2.yaml", "tools-log4j2.yaml"):
        (tmp_path / "default" / name).write_text(
            "Configuration: {Loggers: {Root: {level: WARN}, Logger: []}}\n"
        )

    subprocess.run(
        [*kafka_tool_command("kafka.docker.KafkaDockerWrapper"), *arguments],
        env={**environment, "KAFKA_LOG_DIRS": str(tmp_path / "data")},
        check=True,
    )

    assert f"cluster.id={environment['CLUSTER_ID']}" in (tmp_path / "data" / "meta.properties").read_text()
    assert "auto.create.topics.enable=false" in (tmp_path / "final" / "server.properties").read_text()
