"""The operator at work on a real API server: `make demo` takes a tour, and `make dev` stays."""

import argparse
import json
import os
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import casbin
from rich.console import Console

from grantline.casbin import MODEL_PATH, Adapter
from tests.servers.install import InstallError, binary
from tests.servers.kubernetes import ControlPlane
from tests.servers.operator import Operator
from tests.servers.processes import ProcessExited
from tests.servers.service import Service

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent

console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)


class StepFailed(Exception):
    pass


def expect(holds: object, claim: str) -> None:
    if not holds:
        raise StepFailed(f"expected {claim}")


def heading(text: str) -> None:
    console.print(f"\n{text}", style="bold")


def show(text: str, style: str | None = None) -> None:
    for line in text.splitlines():
        console.print(f"  {line}".rstrip(), style=style)


class Demo:
    def __init__(self, stack: ExitStack) -> None:
        heading("Start kube-apiserver, etcd, and the operator and the decision service on SQLite")
        plane = stack.enter_context(ControlPlane())
        plane.install_crds()
        self.store = f"sqlite:///{plane.folder / 'rbac.db'}"
        self.settings = {
            "KUBECONFIG": str(plane.kubeconfig),
            "KUBECACHEDIR": str(plane.folder / "kubectl-cache"),
            "GRANTLINE_STORE": self.store,
        }
        operator = Operator(["--store", self.store], plane.kubeconfig, plane.folder / "operator.log")
        self.operator = stack.enter_context(operator).wait_ready()
        service = Service(["--store", self.store, "--domain", "shop"], plane.folder / "serve.log")
        self.service = stack.enter_context(service).wait_ready()
        show(f"API server  {plane.url}\nmetrics     http://{operator.address}/metrics")
        show(f"decisions   http://{service.address}")

    def run(self, command: str, *, quiet: bool = False) -> str:
        show(f"$ {command}", "cyan")
        program, *arguments = shlex.split(command)
        env = os.environ | self.settings | {"no_proxy": "127.0.0.1"}
        path = binary("curl") if program == "curl" else BIN / program
        done = subprocess.run([path, *arguments], cwd=ROOT, env=env, capture_output=True, text=True)
        if done.returncode:
            raise StepFailed(f"{program} failed: {done.stderr}\nThe operator's log:\n{self.operator.tail()}")
        if not quiet:
            show(done.stdout)
        return done.stdout

    def rows(self, *, quiet: bool = False) -> set[str]:
        return set(self.run("grantline export --format csv", quiet=quiet).splitlines())

    def curl(self, user: str, label: str, **more: object) -> str:
        subject, resource = {"type": "user", "id": user}, {"type": "label", "id": label}
        body = json.dumps({"subject": subject, "action": {"name": "use"}, "resource": resource, **more})
        url = f"http://{self.service.address}/access/v1/evaluation"
        return f"curl -sS {url} -H 'Content-Type: application/json' -d {shlex.quote(body)}"

    def ask(self, subject: str, action: str, object: str, *, expected: bool, why: str) -> None:
        with closing(Adapter(self.store)) as adapter:
            enforcer = casbin.Enforcer(MODEL_PATH, adapter)
            enforcer.load_policy()
        allowed = enforcer.enforce(subject, "shop", object, action)
        console.print("  allowed" if allowed else "  denied ", style="green" if allowed else "red", end="")
        show(f"{subject:<8}{action:<7}{object:<21}{why}")
        expect(allowed == expected, f"{subject} to be {'allowed' if expected else 'denied'}")


def apply_the_shop(demo: Demo) -> None:
    heading("Apply a shop's access rules. Ready means that the rows are committed")
    applied = demo.run("kubectl apply -f examples/shop", quiet=True)
    show(f"{len(applied.splitlines())} objects created")
    demo.run("kubectl wait access --all -n shop --for condition=Ready --timeout 2m", quiet=True)
    demo.run("kubectl get access -n shop")


def tour(demo: Demo) -> None:
    heading("The Casbin rows in the store")
    before = demo.rows()

    heading("Ask an unmodified pycasbin Enforcer")
    demo.ask("bob", "GET", "/orders/7", expected=True, why="support handles orders")
    demo.ask("carol", "GET", "/orders/7", expected=False, why="editors do not")
    demo.ask("alice", "PUT", "/products/3", expected=True, why="manager includes editor")
    demo.ask("alice", "DELETE", "/orders/7", expected=False, why="a deny beats her wildcard")
    demo.ask("mallory", "POST", "/products/3/reviews", expected=False, why="banned")

    heading("Delete a permission. Its finalizer holds it until every derived row is gone")
    permission = "accesspermission orders-read -n shop"
    finalizers = demo.run(f"kubectl get {permission} -o 'jsonpath={{.metadata.finalizers}}'")
    expect("grantline.io/cleanup" in finalizers, "the permission to have a finalizer")
    demo.run(f"kubectl delete {permission} --timeout 2m")
    # No waiting here: kubectl has returned, so the rows must be gone already.
    after = demo.rows(quiet=True)
    show("\n".join(f"- {row}" for row in sorted(before - after)), "red")
    derived = {row for row in before if "/orders/:id, GET" in row}
    expect(derived and after == before - derived, "its rows, and no others, to be gone")
    show(f"The other {len(after)} rows stand.")
    demo.ask("bob", "GET", "/orders/7", expected=False, why="revoked")

    heading("Ask the decision service, as any language can. Support may refund only small amounts")
    revision = int(
        demo.run("kubectl get accessrole support -n shop -o 'jsonpath={.status.revision}'", quiet=True)
    )
    for amount, allowed in ((5000, False), (20, True)):
        answer = demo.run(demo.curl("bob", "orders:refund", context={"amount": amount}, revision=revision))
        expect(answer == f'{{"decision":{json.dumps(allowed)}}}', f"a refund of {amount} to get {allowed}")


def stay(demo: Demo) -> None:
    heading("In another terminal")
    show("\n".join(f"export {name}={shlex.quote(value)}" for name, value in demo.settings.items()))
    show(f'export PATH={shlex.quote(str(BIN))}:"$PATH"')
    show("kubectl edit accessbinding editors -n shop")
    show("grantline explain --user carol --domain shop /products/3 PUT")
    show(demo.curl("bob", "orders:refund", context={"amount": 20}))
    show(f"tail -f {shlex.quote(str(demo.operator.log))}")
    heading("Running. Ctrl-C stops everything and deletes the data")
    demo.operator.wait_for(lambda: False, "Ctrl-C", timeout=float("inf"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stay", action="store_true", help="skip the tour, and run until Ctrl-C")
    staying = parser.parse_args().stay
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    try:
        with ExitStack() as stack:
            demo = Demo(stack)
            apply_the_shop(demo)
            (stay if staying else tour)(demo)
            expect(demo.operator.terminate() == 0, "the operator to stop cleanly")
            expect(demo.service.terminate() == 0, "the service to stop cleanly")
    except KeyboardInterrupt:
        heading("Stopped")
        return 0 if staying else 130
    except (StepFailed, InstallError, ProcessExited, AssertionError) as error:
        print(f"The demo failed: {error}", file=sys.stderr)
        return 1
    heading("Done, and cleaned up. `make dev` leaves the same stack running")
    return 0


if __name__ == "__main__":
    sys.exit(main())
