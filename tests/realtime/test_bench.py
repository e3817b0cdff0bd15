"""`acausal serve` in a process of its own, on loopback, with a real client."""

import asyncio
import math
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest
from asyncua import ua
from asyncua.crypto import cert_gen
from asyncua.sync import Client
from cryptography.x509.oid import ExtendedKeyUsageOID
from helpers import system

import acausal as ac
from acausal.cli.main import main
from acausal.cli.parser import parser
from acausal.cli.serve import check_exposure
from acausal.realtime.bench import Bench

MODEL = """
import acausal as ac

class Tank(ac.Model):
    area: ac.Param = ac.param(2.0, unit="m2")
    q: ac.Var = ac.input(unit="m3/s")
    h: ac.Var = ac.var(unit="m", start=1)

    def equations(self, eq):
        eq.add(self.area * ac.der(self.h) == self.q)
        eq.require(self.h > 0, "it runs dry")

class Plant(ac.Model):
    inflow: ac.Var = ac.input(0, unit="m3/h", min=-7200, max=7200)
    valve: ac.Var = ac.input(0, unit="1")

    def build(self):
        self.tank = Tank(q=self.inflow)

    def equations(self, eq):
        eq.require(self.valve < 10, "it jams")
"""


@contextmanager
def served(folder, *options, **environment):
    (folder / "plant.py").write_text(MODEL)
    command = [sys.executable, "-m", "acausal", "serve", "plant.py:Plant", "--port", "0", "--paused", *options]
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield re.search(r"opc.tcp://127.0.0.1:\d+", process.stdout.readline())[0]
        finally:
            process.terminate()
            process.communicate(timeout=60)
    assert process.returncode == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bench")


@pytest.fixture(scope="module")
def address(folder):
    with served(folder, "--step", "0.5") as listening:
        yield listening


@pytest.fixture(scope="module")
def connection(address):
    with Client(address, timeout=60) as connected:
        yield connected


@pytest.fixture
def client(connection):
    yield connection
    call(connection, "Reset")
    call(connection, "Pause")
    call(connection, "Reset")
    call(connection, "SetSpeed", 1.0)


def node(client, name):
    return client.get_node(f"ns={3 if name[0].isupper() else 2};s={name}")


def call(client, method, *arguments):
    node(client, "Bench").call_method(f"3:{method}", *arguments)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def run_until(client, seconds):
    call(client, "SetSpeed", 20.0)
    call(client, "Resume")
    wait_until(lambda: node(client, "Time").read_value() >= seconds)
    call(client, "Pause")
    return node(client, "Time").read_value()


def test_the_tree_is_browsable_with_units(client):
    tank = client.nodes.objects.get_child(["2:Model", "2:tank"])
    assert {child.read_browse_name().Name for child in tank.get_children()} == {"area", "q", "h"}
    assert tank.get_child(["2:h", "0:EngineeringUnits"]).read_value().DisplayName.Text == "m"
    limits = node(client, "inflow").get_child("0:EURange").read_value()
    assert (limits.Low, limits.High) == pytest.approx((-7200, 7200))


def test_a_write_drives_the_model_and_reset_undoes_it(client, folder):
    seen = []

    class Subscriber:
        def datachange_notification(self, _, value, __):
            seen.append(value)

    subscription = client.create_subscription(20, Subscriber())
    subscription.subscribe_data_change(node(client, "tank.h"))
    node(client, "inflow").write_value(3600.0)
    began = time.monotonic()
    t = run_until(client, 4)
    assert time.monotonic() - began >= t / 20
    assert node(client, "tank.h").read_value() == pytest.approx(1 + t / 2)
    wait_until(lambda: seen and seen[-1] == pytest.approx(1 + t / 2))
    subscription.delete()
    assert node(client, "Time").read_value() == t
    call(client, "Reset")
    assert [node(client, name).read_value() for name in ("Time", "inflow", "tank.h", "State")] == [0, 0, 1, "paused"]
    assert "t = 0 s: inflow = 3600.0" in (folder / "plant-bench.log").read_text()


@pytest.mark.parametrize(
    ("name", "value", "refusal"),
    [
        ("inflow", 7201.0, "BadOutOfRange"),
        ("inflow", math.nan, "BadOutOfRange"),
        ("valve", math.inf, "BadOutOfRange"),
        ("valve", 11.0, "BadOutOfRange"),  # breaks the model's own assertion
        ("inflow", "5", "BadTypeMismatch"),
        ("inflow", True, "BadTypeMismatch"),
        ("inflow", [1.0], "BadTypeMismatch"),
        ("inflow", None, "BadTypeMismatch"),
        ("tank.h", 2.0, "BadNotWritable"),
        ("tank.q", 2.0, "BadNotWritable"),
        ("Time", 2.0, "BadNotWritable"),
        ("tank.absent", 2.0, "BadNodeIdUnknown"),
    ],
)
def test_a_bad_write_is_refused_and_the_run_goes_on(client, name, value, refusal):
    node(client, "inflow").write_value(720.0)
    with pytest.raises(ua.UaStatusCodeError, match=refusal):
        node(client, name).write_value(value)
    t = run_until(client, 0.5)
    assert node(client, "tank.h").read_value() == pytest.approx(1 + t / 10)


@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [((0.0,), "BadOutOfRange"), ((math.nan,), "BadOutOfRange"), (("9",), "BadTypeMismatch"), ((), "Missing")],
)
def test_a_bad_speed_is_refused(client, arguments, refusal):
    with pytest.raises(ua.UaStatusCodeError, match=refusal):
        call(client, "SetSpeed", *arguments)
    assert node(client, "Speed").read_value() == 1


def test_a_failed_run_says_why_and_can_be_reset(client):
    node(client, "inflow").write_value(-7200.0)
    call(client, "SetSpeed", 20.0)
    call(client, "Resume")
    wait_until(lambda: node(client, "State").read_value() == "failed")
    assert "it runs dry" in node(client, "Failure").read_value()
    with pytest.raises(ua.UaStatusCodeError, match="Uncertain"):
        node(client, "tank.h").read_value()
    call(client, "Reset")
    assert run_until(client, 2) >= 2


def test_the_run_outlives_a_client_that_is_killed(client, address):
    script = f"from asyncua.sync import Client; import os; c = Client({address!r}, 60); c.connect(); "
    script += "c.get_node('ns=2;s=inflow').write_value(720.0); os._exit(0)"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    t = run_until(client, 1)
    assert node(client, "tank.h").read_value() == pytest.approx(1 + t / 10)


def test_a_secure_bench_takes_only_its_user_and_writes_its_rows(tmp_path):
    for who, use in (("server", ExtendedKeyUsageOID.SERVER_AUTH), ("client", ExtendedKeyUsageOID.CLIENT_AUTH)):
        files = tmp_path / f"{who}.pem", tmp_path / f"{who}.der"
        asyncio.run(cert_gen.setup_self_signed_certificate(*files, f"urn:{who}", "localhost", [use], {}))

    def client(password, encrypted=True):
        made = Client(address, timeout=60)
        if encrypted:
            made.set_security_string(f"Basic256Sha256,SignAndEncrypt,{tmp_path}/client.der,{tmp_path}/client.pem")
        if password:
            made.set_user("operator")
            made.set_password(password)
        return made

    options = "--certificate server.der --private-key server.pem --user operator --step 1 --out run.csv"
    with served(tmp_path, *options.split(), ACAUSAL_PASSWORD="sluice") as address:
        for refused in (("weir", True), (None, True), ("sluice", False)):
            with pytest.raises(ua.UaError), client(*refused):
                pass
        with client("sluice") as accepted:
            node(accepted, "inflow").write_value(3600.0)
            t = run_until(accepted, 12)
    rows = pd.read_csv(tmp_path / "run.csv")
    assert rows["time"].tolist() == list(range(int(t) + 1))
    assert rows["tank.h"].tolist() == pytest.approx((1 + rows["time"] / 2).tolist())


@pytest.mark.parametrize(
    ("options", "password", "message"),
    [
        ("--host plant.invalid", "", "--certificate.*--insecure"),
        ("--host 0.0.0.0", "secret", "--certificate.*--insecure"),
        ("--host 0.0.0.0 --certificate c --private-key k --user u", "", "needs a password"),
        ("--user u", "secret", "needs --certificate"),
        ("--host 0.0.0.0 --certificate c --private-key k --user u", "secret", None),
        ("--host 0.0.0.0 --insecure", "", None),
        ("--host ::1", "", None),
    ],
)
def test_which_addresses_need_security(options, password, message):
    """The rule alone: nothing listens here."""
    parsed = parser().parse_args(["serve", "rya", *options.split()])
    if message is None:
        assert check_exposure(parsed, password) is None
        return
    with pytest.raises(ac.ModelError, match=message):
        check_exposure(parsed, password)


def test_a_port_that_is_taken(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "pump-station", "--port", str(taken.getsockname()[1])]) == 1
    assert "Choose another --port" in capsys.readouterr().err


def test_deadlines_that_cannot_be_met_are_counted():
    """No solver takes a step in a nanosecond."""
    log = []
    bench = Bench(system(lambda m, eq: eq.add(ac.der(m.x) == 1), x=ac.var(start=0)), {}, log.append, 1e6, 1e-3)
    asyncio.run(bench.run(0.02))
    assert (bench.steps, bench.missed, bench.point["x"]) == (20, 20, pytest.approx(0.02))
    assert "missed a deadline" in log[0]
