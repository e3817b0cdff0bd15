"""The published results of BSM2, from the IWA Task Group's Simulink model and its ring test (Lund University, 2011).

The closed loop had noise.
"""

STEADY = {  # in open loop, by our names
    "effluent.flow": 20640.7791,
    "effluent.composite.TSS": 14.3255,
    "effluent.concentration.S_S": 0.67336,
    "effluent.concentration.S_O": 1.3748,
    "effluent.concentration.S_NO": 9.1948,
    "effluent.concentration.S_NH": 0.15845,
    "effluent.concentration.S_ALK": 4.5646,
    "tanks[4].concentration.X_BH": 2242.1274,
    "tanks[4].concentration.X_BA": 167.8482,
    "digester.flow": 178.4674,
    "digester.concentration.S_ac": 0.089315,
    "digester.concentration.S_h2": 2.5055e-7,
    "digester.concentration.S_IC": 0.095149,
    "digester.concentration.S_IN": 0.094468,
    "digester.concentration.X_ac": 0.67724,
    "digester.pH": 7.2631,
    "digester.gas_flow": 2708.3431,
    "digester.methane_flow": 1065.3523,
    "disposal.flow": 9.5821,
}
_ROWS = {
    "IQI": (74783.3, 74783.3),
    "EQI": (5661.36, 5576.66),
    "Q": (20661.2, 20661.0),
    "SNH": (1.6491, 0.47429),
    "SNO": (7.4746, 11.0455),
    "TSS": (15.8965, 15.1713),
    "COD": (50.0559, 49.0166),
    "BOD5": (2.7663, 2.7906),
    "SNH > 4, % of time": (8.2704, 0.40923),
    "AE": (4000, 4225.43),
    "PE": (441.536, 445.452),
    "ME": (768, 768),
    "EC": (800, 800),
    "SP": (2651.87, 2707.77),
    "HE": (4177.31, 4225.34),
    "MP": (1059.50, 1085.36),
    "gas": (2693.65, 2757.95),
    "OCI": (9208.17, 9450.03),
}
YEAR = {control: {name: row[k] for name, row in _ROWS.items()} for k, control in enumerate(("open", "closed"))}
RANGES = {  # of the four official codes
    "open": {
        **{"EQI": (5651, 5662), "OCI": (9208, 9253), "SNH": (1.639, 1.652), "SNO": (7.471, 7.476)},
        **{"MP": (1057, 1059.5), "SNH > 4, % of time": (8.09, 8.29)},
    },
    "closed": {
        **{"EQI": (5570, 5578), "OCI": (9445, 9498), "SNH": (0.4732, 0.4754), "SNO": (11.04, 11.05)},
        **{"MP": (1083, 1085.4), "SNH > 4, % of time": (0.401, 0.412)},
    },
}
