"""Components that divide a flow. To join flows, connect several outlets to one inlet."""

import acausal as ac
from acausal.library.biology.unit_processes import NO_FLOW, UnitProcess, flow_input, flow_variable


class _Divider(UnitProcess):
    """Sends a part of its flow to the side, and the rest on.

    Attributes
    ----------
    inlet, outlet, side : WaterPort
        For all the water, for what goes on, and for what goes to the side.
    """

    flow: ac.Var = flow_variable("Flow that enters.")

    def build(self) -> None:
        super().build()
        self.inlet = self._inlet()
        self.outlet = self._outlet("For what goes on.")
        self.side = self._outlet("For what goes to the side.")

    def _divide(self, eq: ac.Equations, to_side: ac.Expr) -> None:
        feed = self._receive(eq, self.inlet)
        eq.add(self.flow == self.inlet.flow)
        self._discharge(eq, "side", to_side, feed)
        self._discharge(eq, "outlet", self.flow - to_side, feed)


class Splitter(_Divider):
    r"""Sends a share of the flow to the side, as for a step feed or parallel lines.

    $$Q_{side} = s \, Q$$

    Here $s$ is the `share`.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> class Dividing(ac.Model):
    ...     def build(self):
    ...         self.reaction_model = biology.ASM1()
    ...         self.influent = biology.Influent(flow=1000)
    ...         self.splitter = biology.Splitter(share=0.3)
    ...         self.lines = [biology.Effluent(), biology.Effluent()]
    ...     def equations(self, eq):
    ...         eq.connect(self.influent.outlet, self.splitter.inlet)
    ...         eq.connect(self.splitter.outlet, self.lines[0].inlet)
    ...         eq.connect(self.splitter.side, self.lines[1].inlet)
    >>> print(round(ac.compile(Dividing()).steady_state()["lines[1].flow"]))
    300
    """

    share: ac.Var = ac.input(0.5, unit="1", min=0, max=1, description="Of the flow, that goes to the side.")

    def equations(self, eq: ac.Equations) -> None:
        self._divide(eq, self.share * self.flow)


class Recycle(_Divider):
    r"""Pumps a given flow to the side, as for the internal recycle of nitrate.

    $$Q_{outlet} = Q - Q_{side}$$

    Here $Q_{side}$ is the `side_flow`. What is led back upstream comes round again, so there is always enough. If it is
    led elsewhere and less than that enters, the run stops: a `Bypass` takes no more than there is. It is joined like a
    `Splitter`, which has an example.
    """

    side_flow: ac.Var = flow_input(0.0, "Flow to the side.")

    def equations(self, eq: ac.Equations) -> None:
        eq.require(self.flow - self.side_flow > -NO_FLOW, "its side_flow is more than enters it; use a Bypass")
        self._divide(eq, self.side_flow)


class Bypass(_Divider):
    r"""Passes the flow up to a capacity, and sends the excess to the side.

    $$Q_{side} = \max(Q - Q_{max}, 0)$$

    Here $Q_{max}$ is the `capacity`. It is joined like a `Splitter`, which has an example.
    """

    capacity: ac.Var = flow_input(None, "The most that goes on.")
    side_flow: ac.Var = flow_variable("Flow to the side.")

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.side_flow == ac.maximum(self.flow - self.capacity, 0))
        self._divide(eq, self.side_flow)
