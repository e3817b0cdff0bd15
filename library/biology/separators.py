"""The primary clarifier, the thickener and dewatering, as the BSM2 benchmark has them."""

import acausal as ac
from acausal import der
from acausal.library.biology.tanks import StirredTank
from acausal.library.biology.unit_processes import NO_FLOW, Carried, UnitProcess, flow_variable
from acausal.library.water.constants import LEAST, Scalar

_MINUTE = ac.quantity(1, "min")
_LEAST_SHARE = 1e-12  # of the flow, that leaves a thickener as sludge; it keeps the sludge defined in clean water


def _separated(carried: Carried, particulates: list[str], factor: Scalar) -> Carried:
    return {name: factor * c if name in particulates else c for name, c in carried.items()}


class PrimaryClarifier(StirredTank):
    r"""A primary clarifier after Otterpohl and Freund (1992): a stirred tank that sends a share of its solids down.

    $$\eta = \frac{f_{corr}}{100 f_X} (2.88 f_X - 0.118) \left(1.45 + 6.15 \ln \frac{V / Q_m}{1 \text{ min}}\right)$$

    Here $\eta$ is the `removal`, kept from 0 to 1, and $Q_m$ is the flow after a first-order lag. The `outlet` has
    $1 - \eta$ times the tank's particulates, and the `sludge` has the rest in its fixed share of the flow.

    Parameters
    ----------
    reacts : bool, default False
        Whether the reaction model acts in it.

    Attributes
    ----------
    sludge : WaterPort
        The outlet for primary sludge.

    Examples
    --------
    With an hour's retention, it removes 47 % of the particulates.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> class Primary(ac.Model):
    ...     def build(self):
    ...         self.reaction_model = biology.ASM1()
    ...         self.influent = biology.Influent(flow=24 * 900, concentration={"X_S": 300})
    ...         self.clarifier = biology.PrimaryClarifier(volume=900)
    ...         self.effluent = biology.Effluent()
    ...         self.sludge = biology.Effluent()
    ...     def equations(self, eq):
    ...         eq.connect(self.influent.outlet, self.clarifier.inlet)
    ...         eq.connect(self.clarifier.outlet, self.effluent.inlet)
    ...         eq.connect(self.clarifier.sludge, self.sludge.inlet)
    >>> print(f"{ac.compile(Primary()).steady_state()['clarifier.removal']:.2f}")
    0.47
    """

    reacts: bool = False
    sludge_share: ac.Param = ac.param(0.007, unit="1", min=LEAST, max=1, description="Of the flow, drawn as sludge.")
    f_corr: ac.Param = ac.param(0.65, unit="1", min=0, description="Correction of the removal.")
    f_X: ac.Param = ac.param(0.85, unit="1", min=0.05, max=1, description="Share of the COD that is particulate.")
    smoothing_time: ac.Param = ac.param(3.0, unit="h", min=LEAST, description="Time constant of the lag on the flow.")
    mean_flow: ac.Var = flow_variable("The flow after that lag. It starts at the flow.")
    removal: ac.Var = ac.var(unit="1", description="Share of the particulates that settles.")

    def build(self) -> None:
        super().build()
        self.sludge = self._outlet("For the primary sludge.")

    def _build_reactions(self) -> None:
        if self.reacts:
            super()._build_reactions()

    def equations(self, eq: ac.Equations) -> None:
        held = self._mix(eq)
        retention = self.volume / (ac.maximum(self.mean_flow, 0) + NO_FLOW)
        of_cod = self.f_corr * (2.88 * self.f_X - 0.118) * (1.45 + 6.15 * ac.log(retention / _MINUTE)) / 100
        eq.initial(self.mean_flow == self.flow)
        eq.add(
            der(self.mean_flow) == (self.flow - self.mean_flow) / self.smoothing_time,
            self.removal == ac.clip(of_cod / self.f_X, 0, 1),
        )
        passing = 1 - self.removal
        thickened = passing + self.removal / self.sludge_share
        share = self.sludge_share
        self._discharge(eq, "outlet", (1 - share) * self.flow, _separated(held, self._particulates, passing))
        self._discharge(eq, "sludge", share * self.flow, _separated(held, self._particulates, thickened))


class Thickener(UnitProcess):
    r"""An ideal thickener with no volume, which catches a fixed share of the solids at a fixed concentration.

    $$Q_s = \eta \, Q \, \frac{X}{X_s}$$

    Here $Q_s$ is the `sludge_flow`, $\eta$ the `capture`, $X$ the TSS of the feed and $X_s$ the `target`. A feed that
    is thicker than the target is only divided. Clean water passes.

    Attributes
    ----------
    inlet, outlet, sludge : WaterPort
        For the feed, the reject water and the thickened sludge.

    Examples
    --------
    From 300 m³/d with 7 kg/m³ of solids, it makes 0.98 · 300 · 7 / 70 m³/d of sludge.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> class Thickening(ac.Model):
    ...     def build(self):
    ...         self.reaction_model = biology.ASM1()
    ...         self.feed = biology.Influent(flow=300, concentration={"X_I": 7000 / 0.75})
    ...         self.thickener = biology.Thickener()
    ...         self.reject = biology.Effluent()
    ...         self.sludge = biology.Effluent()
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.outlet, self.thickener.inlet)
    ...         eq.connect(self.thickener.outlet, self.reject.inlet)
    ...         eq.connect(self.thickener.sludge, self.sludge.inlet)
    >>> print(f"{ac.compile(Thickening()).steady_state()['sludge.flow']:.1f}")
    29.4
    """

    target: ac.Param = ac.param(70.0, unit="kg/m3", min=LEAST, description="TSS of the sludge: 70 kg/m³ is 7 %.")
    capture: ac.Param = ac.param(0.98, unit="1", min=LEAST, max=1 - LEAST, description="Share of the solids caught.")
    flow: ac.Var = flow_variable("Flow of the feed.")
    sludge_flow: ac.Var = flow_variable("Flow of the thickened sludge.")

    def build(self) -> None:
        super().build()
        self.inlet = self._inlet("For the feed.")
        self.outlet = self._outlet("For the reject water.")
        self.sludge = self._outlet("For the thickened sludge.")

    def equations(self, eq: ac.Equations) -> None:
        feed = self._receive(eq, self.inlet)
        share = self.capture * ac.clip(self._composite("TSS", feed) / self.target, _LEAST_SHARE, 1)
        eq.add(self.flow == self.inlet.flow, self.sludge_flow == share * self.flow)
        escaping = _separated(feed, self._particulates, (1 - self.capture) / (1 - share))
        self._discharge(eq, "outlet", self.flow - self.sludge_flow, escaping)
        self._discharge(eq, "sludge", self.sludge_flow, _separated(feed, self._particulates, self.capture / share))


class Dewatering(Thickener):
    """A centrifuge or a press: a `Thickener` whose sludge has 28 % of solids by default.

    `Thickener` has the law and an example.
    """

    target: ac.Param = ac.param(280.0, unit="kg/m3", min=LEAST, description="TSS of the cake: 280 kg/m³ is 28 %.")
