"""Apache Kafka's jars: fetched once for each user, and checked against pinned sums before every use."""

import hashlib
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from kuatia_stream.local.cache import fill_once
from kuatia_stream.local.errors import INSTALL_LOCAL_EXTRA, LocalStackError
from kuatia_stream.local.process import Launch, run_to_end

_PINS = Path(__file__).with_name("kafka_jars.txt")
_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"


@dataclass(frozen=True, slots=True)
class Jar:
    group: str
    artifact: str
    version: str
    sha256: str

    @property
    def file_name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    def is_intact_in(self, folder: Path) -> bool:
        file = folder / self.file_name
        return file.is_file() and hashlib.sha256(file.read_bytes()).hexdigest() == self.sha256


def pinned_jars() -> list[Jar]:
    lines = [line for line in _PINS.read_text().splitlines() if not line.startswith("#")]
    return [Jar(*line.replace(":", " ").split()) for line in lines]


def kafka_jars() -> list[Path]:
    jars = pinned_jars()
    pins_digest = hashlib.sha256("".join(jar.sha256 for jar in jars).encode()).hexdigest()
    folder = _cache_dir() / f"kafka-{pins_digest[:12]}"
    try:
        fill_once(folder, lambda draft: _fetch(jars, draft))
    except OSError as error:
        raise LocalStackError(
            f"cannot cache Kafka ({error}): set XDG_CACHE_HOME to a writable folder"
        ) from error
    for jar in jars:
        if not jar.is_intact_in(folder):
            raise LocalStackError(f"{jar.file_name} does not match its pinned SHA-256: delete {folder}")
    return [folder / jar.file_name for jar in jars]


def _cache_dir() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "kuatia-stream"


def _fetch(jars: list[Jar], folder: Path) -> None:
    work = folder / "work"
    work.mkdir()
    # Maven comes first because it knows the user's mirrors and proxies. Without a Java it cannot run.
    mvn = shutil.which("mvn")
    if mvn and subprocess.run([mvn, "--version"], capture_output=True).returncode == 0:
        _fetch_with_maven(mvn, jars, folder, work)
    else:
        _fetch_with_jgo(jars, folder, work)
    shutil.rmtree(work)
    for jar in jars:
        if not jar.is_intact_in(folder):
            raise LocalStackError(f"the download of {jar.file_name} does not match its pinned SHA-256")


def _fetch_with_maven(mvn: str, jars: list[Jar], folder: Path, work: Path) -> None:
    dependencies = "".join(
        f"<dependency><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version><exclusions><exclusion><groupId>*</groupId>"
        "<artifactId>*</artifactId></exclusion></exclusions></dependency>"
        for jar in jars
    )
    (work / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>kuatia</groupId><artifactId>kafka</artifactId>"
        f"<version>0</version><dependencies>{dependencies}</dependencies></project>"
    )
    # Maven's own repository lies under the account's home, whatever HOME says. A service account has none.
    folders = (f"-Dmaven.repo.local={work / 'repository'}", f"-DoutputDirectory={folder}")
    launch = Launch(
        "Fetching Kafka with Maven",
        [mvn, "--batch-mode", "--quiet", _COPY_GOAL, *folders],
        log=folder.with_name("maven.log"),
        cwd=work,
    )
    run_to_end(launch, timeout_s=1800)


def _fetch_with_jgo(jars: list[Jar], folder: Path, work: Path) -> None:
    try:
        from jgo.maven import MavenContext
    except ImportError:
        raise LocalStackError(
            f"fetching Kafka needs Maven: put mvn on PATH, or {INSTALL_LOCAL_EXTRA}"
        ) from None
    maven = MavenContext(repo_cache=work)

    def fetch(jar: Jar) -> None:
        try:
            file = maven.project(jar.group, jar.artifact).at_version(jar.version).artifact().resolve()
        except (OSError, RuntimeError) as error:
            cause = " ".join(str(error).split())
            raise LocalStackError(f"cannot download {jar.file_name}, a part of Kafka: {cause}") from error
        shutil.copyfile(file, folder / jar.file_name)

    with ThreadPoolExecutor(max_workers=4) as pool:
        list(pool.map(fetch, jars))
