"""The page's own commands and code, run against the command on the shop's rules."""

import os
import subprocess

import pytest
from typer.testing import CliRunner

from grantline.cli.main import app
from tests.enforce.test_manual import ROOT, blocks
from tests.servers.install import binary
from tests.servers.service import Service

NODE_MAIN = """
for (const user of ["bob", "carol"])
  console.log(await allowed(user, [], "GET", "/orders/7").catch(() => "error"));
"""
GO_START = 'package main\nimport ("bytes"; "context"; "encoding/json"; "fmt"; "net/http"; "os")\n'
GO_MAIN = """
func main() {
	for _, user := range []string{"bob", "carol"} {
		if yes, err := allowed(context.Background(), user, nil, "GET", "/orders/7"); err == nil {
			fmt.Println(yes)
		} else {
			fmt.Println("error")
		}
	}
}
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    store = f"--store=sqlite:///{folder}/rbac.db"
    assert CliRunner().invoke(app, ["materialize", "-f", str(ROOT / "examples/shop"), store]).exit_code == 0
    (folder / "tokens").write_text("good")
    callers = ["--anonymous", f"--token-file={folder}/tokens"]
    with Service([store, "--domain=shop", *callers], folder / "serve.log") as service:
        yield service.wait_ready()


def block(language, service):
    [text] = blocks("service.md", language)
    return text.replace("127.0.0.1:8181", service.address)


def output(command, **env):
    return subprocess.check_output(command, text=True, env=os.environ | {"no_proxy": "*"} | env)


def test_curl_prints_what_the_page_shows(service):
    *command, shown = block("console", service).removeprefix("$ curl").splitlines()
    assert output(["sh", "-c", binary("curl") + "\n".join(command)]) == shown


@pytest.mark.parametrize("language", ["js", "go"])
def test_the_code_allows_denies_and_tells_a_refusal_from_a_denial(service, tmp_path, language):
    if language == "js":
        (tmp_path / "main.mjs").write_text(block("js", service) + NODE_MAIN)
        command = ["node", tmp_path / "main.mjs"]
    else:
        (tmp_path / "main.go").write_text(GO_START + block("go", service) + GO_MAIN)
        command = [tmp_path / "main"]
        # As the test servers are built, so that Go has its standard library compiled already.
        output(["go", "build", "-trimpath", "-o", *command, tmp_path / "main.go"], CGO_ENABLED="0")
    assert output(command, GRANTLINE_TOKEN="good").split() == ["true", "false"]
    assert output(command, GRANTLINE_TOKEN="bad").split() == ["error", "error"]
