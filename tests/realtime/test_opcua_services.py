"""The server against OPC 10000-4: a real client sends each request to a bench that this process serves on loopback."""

import asyncio
import math
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary
from helpers import system

import acausal as ac
from acausal.cli.parser import parser
from acausal.realtime.bench import Bench
from acausal.realtime.opcua_server import serving

REPORTING, SAMPLING, DISABLED = ua.MonitoringMode.Reporting, ua.MonitoringMode.Sampling, ua.MonitoringMode.Disabled
ABSOLUTE, PERCENT = 1, 2
OVERFLOW = 0x480
NAMESPACES = ua.NodeId(ua.ObjectIds.Server_NamespaceArray)


def node(name):
    return ua.NodeId(name, 3 if name[0].isupper() else 2) if isinstance(name, str) else name


def deadband(kind, value, trigger=ua.DataChangeTrigger.StatusValue):
    return ua.DataChangeFilter(trigger, kind, value)


class Session:
    """Sends single requests, so that a test decides when to publish."""

    def __init__(self, loop, address):
        self.run = loop.run_until_complete
        self.client = Client(address, timeout=30)
        self.run(self.client.connect())

    def ask(self, service, **fields):
        request = getattr(ua, f"{service}Request")(Parameters=getattr(ua, f"{service}Parameters")(**fields))
        request.RequestHeader.AuthenticationToken = self.client.uaclient.protocol.authentication_token
        answer = self.run(self.client.uaclient.protocol.send_request(request))
        response = struct_from_binary(getattr(ua, f"{service}Response"), answer)
        return next(
            getattr(response, it) for it in ("Parameters", "Results", "NotificationMessage") if hasattr(response, it)
        )

    def wait(self, seconds):
        self.run(asyncio.sleep(seconds))

    def write(self, name, *values):
        for value in values:
            self.run(self.client.get_node(node(name)).write_value(float(value)))

    def read(self, name, timestamps=ua.TimestampsToReturn.Both, attribute=ua.AttributeIds.Value, **fields):
        wanted = ua.ReadValueId(node(name), attribute, **fields)
        return self.ask("Read", TimestampsToReturn=timestamps, NodesToRead=[wanted])[0]

    def subscribe(self, **fields):
        usual = {"RequestedPublishingInterval": 10, "RequestedLifetimeCount": 9999, "RequestedMaxKeepAliveCount": 1}
        self.subscription = self.ask(
            "CreateSubscription", **usual | {"PublishingEnabled": True} | fields
        ).SubscriptionId
        return self.subscription

    def own(self, service, **fields):
        return self.ask(service, SubscriptionId=self.subscription, **fields)

    def monitor(self, name, mode=REPORTING, attribute=ua.AttributeIds.Value, index=None, **fields):
        parameters = ua.MonitoringParameters(**{"QueueSize": 100} | fields)
        wanted = ua.MonitoredItemCreateRequest(ua.ReadValueId(node(name), attribute, index), mode, parameters)
        return self.own("CreateMonitoredItems", ItemsToCreate=[wanted])[0]

    def reported(self):
        return notifications(self.ask("Publish").NotificationMessage)

    def values(self):
        return [it.Value.Value.Value for it in self.reported()]


def notifications(message):
    return [it for data in message.NotificationData for it in data.MonitoredItems]


@pytest.fixture(scope="module")
def served():
    fields = {"u": ac.input(0, unit="1", min=0, max=200), "v": ac.input(0, unit="1", min=0), "x": ac.var(start=0)}
    bench = Bench(system(lambda m, eq: eq.add(ac.der(m.x) == 1), **fields), {}, [].append, 1.0, 0.02)
    loop = asyncio.new_event_loop()
    server = serving(bench, parser().parse_args(["serve", "ramp", "--port", "0"]), "")
    address = loop.run_until_complete(server.__aenter__())
    yield loop, address, bench
    loop.run_until_complete(server.__aexit__(None, None, None))
    loop.close()


@pytest.fixture
def connect(served):
    loop, address, bench = served
    sessions = []
    yield lambda: sessions.append(Session(loop, address)) or sessions[-1]
    for session in sessions:
        session.run(session.client.disconnect())
    loop.run_until_complete(bench.reset())


@pytest.fixture
def session(connect):
    made = connect()
    made.subscribe()
    return made


@pytest.mark.parametrize("given", [deadband(ABSOLUTE, 2.5), deadband(PERCENT, 1.25)])
def test_a_deadband_counts_from_the_last_value_sent(session, given):
    session.monitor("u", Filter=given)
    session.write("u", *range(1, 11), 6.5, 6.4)
    assert session.values() == [0, 3, 6, 9, 6.4]


@pytest.mark.parametrize(("trigger", "values"), [(0, [0]), (1, [0, 1]), (2, [0, 1, 1])])
def test_what_counts_as_a_change(session, trigger, values):
    session.monitor("u", Filter=deadband(0, 0, ua.DataChangeTrigger(trigger)))
    session.write("u", 1, 1)
    assert session.values() == values


@pytest.mark.parametrize(
    ("name", "fields", "refusal"),
    [
        ("u", {"Filter": deadband(ABSOLUTE, -1)}, "BadDeadbandFilterInvalid"),
        ("u", {"Filter": deadband(ABSOLUTE, math.nan)}, "BadDeadbandFilterInvalid"),
        ("u", {"Filter": deadband(PERCENT, 101)}, "BadDeadbandFilterInvalid"),
        ("u", {"Filter": deadband(7, 1)}, "BadDeadbandFilterInvalid"),
        ("v", {"Filter": deadband(PERCENT, 1)}, "BadDeadbandFilterInvalid"),  # has only one bound
        ("x", {"Filter": deadband(PERCENT, 1)}, "BadDeadbandFilterInvalid"),
        ("State", {"Filter": deadband(ABSOLUTE, 1)}, "BadFilterNotAllowed"),
        ("u", {"Filter": deadband(0, 0), "attribute": ua.AttributeIds.DisplayName}, "BadFilterNotAllowed"),
        ("u", {"Filter": ua.EventFilter()}, "BadFilterNotAllowed"),
        ("u", {"Filter": ua.AggregateFilter()}, "BadMonitoredItemFilterUnsupported"),
        ("Bench", {"Filter": ua.EventFilter(), "attribute": ua.AttributeIds.EventNotifier}, "BadNotReadable"),
        ("u", {"index": "2:1"}, "BadIndexRangeInvalid"),
        ("Bench", {}, "BadAttributeIdInvalid"),
        ("absent", {}, "BadNodeIdUnknown"),
    ],
)
def test_items_that_are_refused(session, name, fields, refusal):
    assert session.monitor(name, **fields).StatusCode.name == refusal
    assert session.values() == []


@pytest.mark.parametrize(
    ("size", "discards_oldest", "values", "marked"),
    [(3, True, [3, 4, 5], [3]), (3, False, [0, 1, 5], [5]), (1, False, [5], []), (0, True, [5], [])],
)
def test_a_full_queue(session, size, discards_oldest, values, marked):
    assert session.monitor("u", QueueSize=size, DiscardOldest=discards_oldest).RevisedQueueSize == max(size, 1)
    session.write("u", 1, 2, 3, 4, 5)
    reported = [it.Value for it in session.reported()]
    assert [it.Value.Value for it in reported] == values
    assert [it.Value.Value for it in reported if it.StatusCode.value == OVERFLOW] == marked


@pytest.mark.parametrize(("wanted", "revised"), [(-1, 10), (0, 0), (1, 10), (250, 250), (math.nan, 10)])
def test_the_revised_sampling_interval(session, wanted, revised):
    assert session.monitor("u", SamplingInterval=wanted).RevisedSamplingInterval == revised


def test_an_item_is_sampled_at_its_interval(session):
    session.monitor("u", SamplingInterval=3_600_000, ClientHandle=1)
    session.monitor("u", SamplingInterval=50, ClientHandle=2)
    began = datetime.now(UTC)
    session.write("u", *range(1, 31))
    most = (datetime.now(UTC) - began).total_seconds() / 0.05 + 3
    session.wait(0.12)
    reported = session.reported()
    slow, fast = ([it.Value.Value.Value for it in reported if it.ClientHandle == k] for k in (1, 2))
    assert (slow, fast[0], fast[-1]) == ([0], 0, 30)
    assert len(fast) <= most


def test_a_modified_item(session):
    number = session.monitor("u", Filter=deadband(ABSOLUTE, 50)).MonitoredItemId
    wanted = [
        ua.MonitoringParameters(ClientHandle=8, QueueSize=2),
        ua.MonitoringParameters(Filter=deadband(PERCENT, 900)),
    ]
    changes = [
        ua.MonitoredItemModifyRequest(*pair) for pair in zip([number, number, 0], [*wanted, wanted[0]], strict=True)
    ]
    results = session.own("ModifyMonitoredItems", ItemsToModify=changes)
    assert [it.StatusCode.name for it in results] == ["Good", "BadDeadbandFilterInvalid", "BadMonitoredItemIdInvalid"]
    session.write("u", 1, 2)
    assert [(it.ClientHandle, it.Value.Value.Value) for it in session.reported()] == [(8, 1), (8, 2)]


def test_the_modes_of_an_item(session):
    number = session.monitor("u", SAMPLING).MonitoredItemId
    for mode, written, values in [(SAMPLING, 1, []), (REPORTING, 2, [0, 1, 2]), (DISABLED, 3, []), (REPORTING, 3, [3])]:
        session.own("SetMonitoringMode", MonitoringMode=mode, MonitoredItemIds=[number])
        session.write("u", written)
        assert session.values() == values
    assert session.own("DeleteMonitoredItems", MonitoredItemIds=[number, number])[1].name == "BadMonitoredItemIdInvalid"
    session.write("u", 4)
    assert session.values() == []


def test_one_item_triggers_another(session):
    trigger = session.monitor("u").MonitoredItemId
    linked = session.monitor("v", SAMPLING, QueueSize=1).MonitoredItemId
    result = session.own("SetTriggering", TriggeringItemId=trigger, LinksToAdd=[linked, 0])
    assert [it.name for it in result.AddResults] == ["Good", "BadMonitoredItemIdInvalid"]
    session.write("v", 7)
    assert session.values() == [0]
    session.write("u", 1)
    assert session.values() == [1, 7]
    session.own("SetTriggering", TriggeringItemId=trigger, LinksToRemove=[linked])
    session.write("v", 8)
    session.write("u", 2)
    assert session.values() == [2]


def test_messages_are_split_numbered_and_kept_until_acknowledged(session):
    revised = session.own("ModifySubscription", RequestedMaxKeepAliveCount=500, MaxNotificationsPerPublish=2)
    assert (revised.RevisedPublishingInterval, revised.RevisedLifetimeCount) == (10, 1500)
    session.monitor("u")
    session.write("u", 1, 2)
    first = session.ask("Publish")
    again = session.own("Republish", RetransmitSequenceNumber=1)
    assert (first.MoreNotifications, len(notifications(again)), again) == (True, 2, first.NotificationMessage)
    acknowledged = [ua.SubscriptionAcknowledgement(*it) for it in [(session.subscription, 1)] * 2 + [(0, 1)]]
    second = session.ask("Publish", SubscriptionAcknowledgements=acknowledged)
    assert [it.name for it in second.Results] == ["Good", "BadSequenceNumberUnknown", "BadSubscriptionIdInvalid"]
    assert (second.MoreNotifications, second.AvailableSequenceNumbers) == (False, [2])
    with pytest.raises(ua.UaStatusCodeError, match="BadMessageNotAvailable"):
        session.own("Republish", RetransmitSequenceNumber=1)


def test_publishing_can_be_turned_off_and_goes_by_priority(session):
    session.monitor("u")
    for is_enabled, values in [(False, []), (True, [0])]:
        session.ask("SetPublishingMode", PublishingEnabled=is_enabled, SubscriptionIds=[session.subscription])
        assert session.values() == values
    urgent = session.subscribe(Priority=9)
    session.wait(0.05)
    assert session.ask("Publish").SubscriptionId == urgent


def test_a_subscription_that_is_not_asked_for_ends(connect):
    session = connect()
    session.subscribe(RequestedPublishingInterval=350, RequestedLifetimeCount=3)
    session.wait(1.8)
    assert session.ask("Publish").NotificationMessage.NotificationData[0].Status.name == "BadTimeout"
    with pytest.raises(ua.UaStatusCodeError, match="BadNoSubscription"):
        session.ask("Publish")


def test_a_subscription_is_its_sessions_until_it_is_transferred(session, connect):
    session.monitor("u")
    assert session.values() == [0]
    other = connect()
    assert (
        other.ask("DeleteSubscriptions", SubscriptionIds=[session.subscription])[0].name == "BadSubscriptionIdInvalid"
    )
    other.ask("TransferSubscriptions", SubscriptionIds=[session.subscription], SendInitialValues=True)
    assert other.values() == [0]
    assert session.ask("Publish").NotificationMessage.NotificationData[0].Status.name == "GoodSubscriptionTransferred"


def test_a_slow_ramp_passes_the_deadband_of_an_ordinary_client(served, connect):
    loop, _, bench = served
    seen = []

    class Subscriber:
        def datachange_notification(self, _, value, __):
            seen.append(value)

    async def watch(client):
        subscription = await client.create_subscription(20, Subscriber())
        await subscription.subscribe_events()
        await subscription.deadband_monitor(client.get_node(node("x")), 0.09, queuesize=50)
        run = asyncio.create_task(bench.run(None))
        while len(seen) < 4:
            await asyncio.sleep(0.02)
        run.cancel()

    loop.run_until_complete(asyncio.wait_for(watch(connect().client), 60))
    assert [later - earlier for earlier, later in pairwise(seen[:4])] == pytest.approx([0.1] * 3)


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        (NAMESPACES, {"IndexRange": "2:9"}, ["urn:acausal:model", "urn:acausal:bench"]),
        (NAMESPACES, {"IndexRange": "3,0:2"}, ["urn"]),
        ("State", {"IndexRange": "0:2"}, "run"),
        (NAMESPACES, {"IndexRange": "9"}, "BadIndexRangeNoData"),
        ("u", {"IndexRange": "0"}, "BadIndexRangeNoData"),
        ("u", {"IndexRange": "1:1"}, "BadIndexRangeInvalid"),
        ("u", {"DataEncoding": ua.QualifiedName("Default Binary")}, "BadDataEncodingInvalid"),
        ("u/EURange", {"DataEncoding": ua.QualifiedName("Default XML")}, "BadDataEncodingUnsupported"),
        ("u", {"attribute": 99}, "BadAttributeIdInvalid"),
        ("absent", {}, "BadNodeIdUnknown"),
    ],
)
def test_reading(session, name, fields, expected):
    value = session.read(name, **fields)
    assert (value.Value.Value if value.StatusCode.is_good() else value.StatusCode.name) == expected


def test_timestamps(session):
    values = [session.read("u", ua.TimestampsToReturn(k)) for k in range(4)]
    assert [(bool(it.SourceTimestamp), bool(it.ServerTimestamp)) for it in values] == [(1, 0), (0, 1), (1, 1), (0, 0)]
    measured = datetime(2024, 5, 1, tzinfo=UTC)
    session.run(session.client.get_node(node("u")).write_value(ua.DataValue(1.0, SourceTimestamp=measured)))
    assert session.read("u").SourceTimestamp == measured


def test_each_write_has_its_own_status(session):
    one = ua.DataValue(1.0)
    writes = {
        "Good": ua.WriteValue(node("v"), 13, None, one),
        "BadNodeIdUnknown": ua.WriteValue(ua.NodeId(99, 7), 13, None, one),
        "BadAttributeIdInvalid": ua.WriteValue(node("u"), 99, None, one),
        "BadIndexRangeInvalid": ua.WriteValue(node("u"), 13, "a", one),
        "BadWriteNotSupported": ua.WriteValue(node("u"), 13, "0", one),
        "BadNotWritable": ua.WriteValue(NAMESPACES, 13, None, one),
    }
    assert [it.name for it in session.ask("Write", NodesToWrite=list(writes.values()))] == list(writes)
    assert [session.read(name).Value.Value for name in "uv"] == [0, 1]


@pytest.mark.parametrize(
    ("service", "fields", "refusal"),
    [
        ("Read", {}, "BadNothingToDo"),
        ("Write", {}, "BadNothingToDo"),
        ("Read", {"MaxAge": -1}, "BadMaxAgeInvalid"),
        ("Read", {"TimestampsToReturn": ua.TimestampsToReturn.Invalid}, "BadTimestampsToReturnInvalid"),
        ("SetMonitoringMode", {"MonitoringMode": 9}, "BadMonitoringModeInvalid"),
        ("CreateMonitoredItems", {}, "BadSubscriptionIdInvalid"),
    ],
)
def test_requests_that_are_refused_whole(session, service, fields, refusal):
    with pytest.raises(ua.UaStatusCodeError, match=refusal):
        session.ask(service, **fields)


def test_history_and_methods_that_are_not_there(session):
    history = session.ask("HistoryRead", NodesToRead=[ua.HistoryReadValueId(node("u"))])
    assert history[0].StatusCode.name == "BadHistoryOperationUnsupported"
    calls = [ua.CallMethodRequest(node(holder), node("Pause")) for holder in ("u", "absent")]
    assert [it.StatusCode.name for it in session.ask("Call", MethodsToCall=calls)] == [
        "BadMethodInvalid",
        "BadNodeIdUnknown",
    ]


def test_browsing_in_pages(session):
    wanted = [ua.BrowseDescription(node("Bench"))]
    (whole,) = session.ask("Browse", NodesToBrowse=wanted)
    (first,) = session.ask("Browse", NodesToBrowse=wanted, RequestedMaxReferencesPerNode=7)
    rest, stale = session.ask(
        "BrowseNext", ReleaseContinuationPoints=False, ContinuationPoints=[first.ContinuationPoint] * 2
    ).Results
    assert (len(first.References), first.References + rest.References) == (7, whole.References)
    assert (rest.ContinuationPoint, stale.StatusCode.name) == (None, "BadContinuationPointInvalid")
