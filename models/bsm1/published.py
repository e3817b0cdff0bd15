"""The published results of BSM1.

The steady states are those of the IWA Task Group's Simulink model (Lund University, 2009). The dynamic results are from
Alex and others (2008), appendices 4 and 5, as other public files quote them. The closed loops had noise.
"""

STEADY = {  # of the fifth tank
    "open": {
        **{"S_S": 0.88949, "X_I": 1149.1252, "X_S": 49.3056, "X_BH": 2559.3436, "X_BA": 149.7971, "X_P": 452.2111},
        **{"S_O": 0.49094, "S_NO": 10.4152, "S_NH": 1.7333, "S_ND": 0.68828, "X_ND": 3.5272, "S_ALK": 4.1256},
    },
    "closed": {
        **{"S_S": 0.80801, "X_I": 1149.1683, "X_S": 44.4828, "X_BH": 2562.8514, "X_BA": 154.163, "X_P": 452.7367},
        **{"S_O": 2, "S_NO": 13.5243, "S_NH": 0.67193, "S_ND": 0.6645, "X_ND": 3.2605, "S_ALK": 3.8277},
    },
}
_CASES = [(control, weather) for control in ("open", "closed") for weather in ("dry", "rain", "storm")]
_ROWS: dict[str, tuple[float | None, ...]] = {
    "IQI": (52081.3952, 52081.3952, 54061.497) * 2,
    "EQI": (6690.1066, 8951.3288, 8197.7197, 6123.0182, 8184.7263, 7220.7241),
    "SNH": (4.7589, 5.0085, 5.681, 2.5392, 3.226, 3.0622),
    "SNO": (8.8238, None, None, 12.4199, None, None),
    "TKN": (6.7448, None, None, 4.5046, None, None),
    "TN": (15.5686, 14.3394, 15.326, 16.9245, 14.7465, 15.8676),
    "TSS": (12.9917, 16.1579, 15.1739, 13.0038, 16.1768, 15.2737),
    "COD": (48.2958, 45.5175, 47.6511, 48.2201, None, None),
    "BOD5": (2.7746, None, None, 2.7568, None, None),
    "AE": (3341.3867, 3341.3867, 3341.3867, 3698.3438, 3671.3519, 3720.9173),
    "PE": (388.17, 388.17, 388.17, 241.0305, 285.264, 265.1984),
    "ME": (240,) * 6,
    "SP": (2435.6901, 2353.0104, 2607.4907, 2440.6057, 2357.5863, 2605.4902),
    "OCI": (16148.0073, 15734.6089, 17007.0104, 16382.4027, 15984.5473, 17253.5665),
    "SNH, 95th percentile": (8.8818, 9.4978, 10.1872, 7.3902, 8.0395, 7.8033),
    "TN, 95th percentile": (18.5332, 17.8121, 18.9449, 20.2693, 19.1429, 20.1257),
    "SNH > 4, % of time": tuple(100 * days / 7 for days in (4.375, 4.4375, 4.625, 1.1979, 1.8958, 1.8854)),
    "TN > 18, % of time": tuple(100 * days / 7 for days in (0.57292, 0.32292, 0.64583, 1.2813, 0.77083, 1.0938)),
    "KLa5": (84, 84, 84, 144.1219, 139.5768, 147.9338),
    "Qa": (55338, 55338, 55338, 18610.0822, 29608.9372, 24623.036),
}
DYNAMIC = {
    case: {name: value for name, row in _ROWS.items() if (value := row[k]) is not None} for k, case in enumerate(_CASES)
}
# The official model does not give the report's two wet cases in open loop. This is a third party's rerun of it.
RERUN = {
    ("open", "rain"): {"EQI": 8935.20, "SP": 2352.447, "OCI": 15731.79},
    ("open", "storm"): {"EQI": 8021.73, "SP": 2599.359, "OCI": 16966.35},
}
